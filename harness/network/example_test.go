package network_test

import (
	"context"
	"fmt"
	"os"

	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/network"
	"github.com/quorumfuzz/quorumfuzz/workers"
)

// Node 0 tells the others what to decide. It never repeats itself, so one lost message leaves a node undecided for good.
func Example() {
	type state struct{ decision harness.Value }
	dictator := harness.Target{Name: "dictator", Build: func(p *harness.Params) harness.Model {
		return network.New(p, network.Spec[state, harness.Value]{
			Start: func(s *state, n *network.Node[harness.Value]) {
				if s.decision = harness.None; n.ID() == 0 {
					s.decision = n.Input()
					n.Broadcast(s.decision)
				}
			},
			Receive:       func(s *state, _ *network.Node[harness.Value], _ int, v harness.Value) { s.decision = v },
			Decision:      func(s *state) harness.Value { return s.decision },
			DecidesWithin: 10,
			Faults:        network.Faults{Loss: true},
		})
	}}

	// In a test this would be harness.Check(t, dictator).
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	result, err := workers.Run(context.Background(), workers.Config{
		Campaign: []byte("{seed: 1, runs: 1000, targets: [dictator]}"), Targets: []harness.Target{dictator}, Store: dir + "/store.db", Workers: 1,
	})
	if err != nil {
		panic(err)
	}
	for _, f := range result.Findings {
		fmt.Println(f.Target, "breaks", f.Property)
	}
	// Output: dictator breaks termination
}
