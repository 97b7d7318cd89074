package algorithms_test

import (
	"fmt"

	"github.com/quorumfuzz/quorumfuzz/algorithms"
)

// To have these beside a target of your own, write cmd.Main(append(algorithms.All(), yours)...).
func ExampleAll() {
	for _, target := range algorithms.All()[:3] {
		fmt.Println(target.Name)
	}
	// Output:
	// one-third-rule
	// uniform-voting
	// last-voting
}
