package harness_test

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/quorumfuzz/quorumfuzz/cmd"
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/heardof"
)

// Asking for a parameter declares it: it can then be set, swept and listed, and a bad value is refused.
// A test would search this target with harness.Check(t, majority, harness.With("n=5")).
func ExampleParams() {
	type state struct{ input, decision harness.Value }
	majority := harness.Target{Name: "majority", Build: func(p *harness.Params) harness.Model {
		n := p.Processes(3)
		quorum := p.Int("quorum", n/2+1, 1, n, "equal votes that decide a value")
		p.Proved(2*quorum > n, "quorum ≥ %d", n/2+1)
		return heardof.New(p, heardof.Spec[state, harness.Value]{
			Init:      func(_ int, input harness.Value) state { return state{input, harness.None} },
			Broadcast: func(s *state, _ heardof.Turn) harness.Value { return s.input },
			Update: func(s *state, in *heardof.Inbox[harness.Value]) {
				for v, votes := range in.Tally() {
					if votes >= quorum {
						s.decision = v
					}
				}
			},
			Decision: func(s *state) harness.Value { return s.decision },
		})
	}}

	program := cmd.Program{Targets: []harness.Target{majority}}
	program.Execute(context.Background(), []string{"list", "majority", "-p", "quorum=4"}, io.Discard, os.Stdout)
	// Output: quorumfuzz: majority: parameter quorum is "4": it must be a whole number from 1 to 3
}

func ExampleSet() {
	voters := harness.Set(0).With(0).With(2)
	fmt.Println(voters, voters.Len(), harness.Everyone(4)&^voters)
	// Output: {p0,p2} 2 {p1,p3}
}
