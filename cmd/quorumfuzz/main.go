// Command quorumfuzz is the command line over the built-in algorithms.
package main

import (
	"github.com/quorumfuzz/quorumfuzz/algorithms"
	"github.com/quorumfuzz/quorumfuzz/cmd"
)

func main() {
	cmd.Program{
		Targets: algorithms.All(),
		Canaries: []cmd.Canary{
			{Target: "one-third-rule", Params: "n=3 threshold=1", Property: "agreement"},
			{Target: "last-voting", Params: "read-quorum=1 write-quorum=1", Property: "agreement"},
			{Target: "ate", Params: "n=7 alpha=1 t=5 e=5", Property: "agreement"},
		},
	}.Main()
}
