package main

import (
	"testing"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

func TestVote(t *testing.T) { harness.Check(t, target) }

func FuzzVote(f *testing.F) { harness.Fuzz(f, target) }
