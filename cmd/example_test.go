package cmd_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/quorumfuzz/quorumfuzz/algorithms/onethirdrule"
	"github.com/quorumfuzz/quorumfuzz/cmd"
	"github.com/quorumfuzz/quorumfuzz/harness"
)

// A program's tests can run its commands without starting a process.
func ExampleProgram_Execute() {
	dir, err := os.MkdirTemp("", "quorumfuzz")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	program := cmd.Program{Targets: []harness.Target{onethirdrule.Target}}
	for _, threshold := range []string{"threshold=2", "threshold=1"} {
		args := []string{
			"run", "one-third-rule", "-p", "n=3", "-p", threshold,
			"--runs", "5000", "--seed", "1", "--workers", "1", "--store", filepath.Join(dir, "store.db"),
		}
		fmt.Println(threshold, "exits with", program.Execute(context.Background(), args, io.Discard, io.Discard))
	}
	// Output:
	// threshold=2 exits with 0
	// threshold=1 exits with 1
}
