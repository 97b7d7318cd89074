package main

import (
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/network"
)

// A node asks the others to vote for its input. Each node votes
// once, and a node that gathers a majority decides.
var target = harness.Target{
	Name:    "vote",
	Summary: "one round of majority voting",
	Build:   func(p *harness.Params) harness.Model { return network.New(p, protocol(p)) },
}

type state struct {
	voted    bool
	voters   harness.Set
	decision harness.Value
}

type node = network.Node[string]

func protocol(p *harness.Params) network.Spec[state, string] {
	majority := p.Processes(3)/2 + 1
	count := func(s *state, n *node, voter int) {
		if s.voters = s.voters.With(voter); s.voters.Len() >= majority {
			s.decision = n.Input()
		}
	}
	return network.Spec[state, string]{
		Start: func(s *state, n *node) {
			s.decision = harness.None
			n.SetTimer("stand", 1)
		},
		Timers: []network.Timer[state, string]{{Name: "stand", Do: func(s *state, n *node) {
			if !s.voted {
				s.voted = true
				count(s, n, n.ID())
				n.Broadcast("ask")
			}
		}}},
		Receive: func(s *state, n *node, from int, m string) {
			if m == "grant" {
				count(s, n, from)
			} else if !s.voted {
				s.voted = true
				n.Send(from, "grant")
			}
		},
		Decision: func(s *state) harness.Value { return s.decision },

		Faults: network.Faults{Loss: true, Duplicates: 1, Crashes: 1},
		Durable: func(s *state, _ *harness.Choices) state {
			return state{voted: s.voted, decision: harness.None}
		},
	}
}
