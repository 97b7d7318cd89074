package disksynod_test

import (
	"context"
	"fmt"
	"os"

	"github.com/quorumfuzz/quorumfuzz/algorithms/disksynod"
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/workers"
)

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	result, err := workers.Run(context.Background(), workers.Config{
		Campaign: []byte("targets: [{target: disk-synod, params: {n: 2, disks: 3}, runs: 200}]"),
		Targets:  []harness.Target{disksynod.Target},
		Store:    dir + "/store.db",
	})
	fmt.Println(result.Runs, "runs,", len(result.Findings), "findings, error:", err)
	// Output: 200 runs, 0 findings, error: <nil>
}
