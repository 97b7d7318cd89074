package tendermint_test

import (
	"context"
	"fmt"
	"os"

	"github.com/quorumfuzz/quorumfuzz/algorithms/tendermint"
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
		Campaign: []byte("targets: [{target: tendermint, params: {n: 4, f: 1}, runs: 200}]"),
		Targets:  []harness.Target{tendermint.Target},
		Store:    dir + "/store.db",
	})
	fmt.Println(result.Runs, "runs,", len(result.Findings), "findings, error:", err)
	// Output: 200 runs, 0 findings, error: <nil>
}
