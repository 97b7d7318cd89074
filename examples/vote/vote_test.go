package main

import (
	"testing"

	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/network"
)

func TestVote(t *testing.T) { harness.Check(t, target) }

// The mistake that docs/own-protocol.md starts from.
func TestAForgottenVoteIsFound(t *testing.T) {
	forgetful := harness.Target{Name: "forgetful", Build: func(p *harness.Params) harness.Model {
		spec := protocol(p)
		spec.Durable = func(*state, *harness.Choices) state { return state{decision: harness.None} }
		return network.New(p, spec)
	}}
	harness.Check(t, forgetful, harness.ExpectViolation())
}

func FuzzVote(f *testing.F) { harness.Fuzz(f, target) }
