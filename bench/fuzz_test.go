package main

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/quorumfuzz/quorumfuzz/algorithms"
	"github.com/quorumfuzz/quorumfuzz/harness"
)

// FuzzRow is the power table's go test -fuzz column.
func FuzzRow(f *testing.F) {
	words, targets := strings.Fields(cmp.Or(os.Getenv(rowVariable), "one-third-rule")), algorithms.All()
	index := slices.IndexFunc(targets, func(t harness.Target) bool { return t.Name == words[0] })
	if index < 0 {
		f.Fatalf("%s names no target", rowVariable)
	}
	harness.Fuzz(f, targets[index], harness.With(words[1:]...))
}
