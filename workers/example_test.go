package workers_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/quorumfuzz/quorumfuzz/algorithms"
	"github.com/quorumfuzz/quorumfuzz/workers"
)

const campaign = `
seed: 1
runs: 5000
targets:
  - target: one-third-rule
    params: {n: 3, threshold: [1, 2]}
    properties: [agreement]
`

func ExampleRun() {
	dir, err := os.MkdirTemp("", "quorumfuzz")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	result, err := workers.Run(context.Background(), workers.Config{
		Campaign: []byte(campaign),
		Targets:  algorithms.All(),
		Store:    filepath.Join(dir, "store.db"),
		Workers:  1,
	})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.Runs, "runs, failed:", result.Failed)
	for _, f := range result.Findings {
		fmt.Println(f.Target, "breaks", f.Property)
	}
	// Output:
	// 10000 runs, failed: true
	// one-third-rule breaks agreement
}
