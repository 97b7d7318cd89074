// Package register decides whatever is in a shared register.
package register

import (
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/actions"
)

const overwrites = true

type state struct {
	Register       harness.Value
	Input, Decided [2]harness.Value
}

// Protocol is not called Target, so that a generated test has to find its name.
var Protocol = harness.Target{Name: "register", Build: build}

func build(p *harness.Params) harness.Model {
	p.Processes(2)
	spec := actions.Spec[state]{
		State:    state{Register: harness.None, Decided: [2]harness.Value{harness.None, harness.None}},
		Init:     func(s *state, inputs []harness.Value, _ *harness.Choices) { copy(s.Input[:], inputs) },
		Decision: func(s *state, p int) harness.Value { return s.Decided[p] },
	}
	for p := range 2 {
		spec.Actions = append(spec.Actions, actions.Action[state]{
			Name: "Propose", Process: p,
			When: func(s *state) bool { return s.Decided[p] == harness.None },
			Do: func(s *state, _ *harness.Choices) {
				if overwrites || s.Register == harness.None {
					s.Register = s.Input[p]
				}
				s.Decided[p] = s.Register
			},
		})
	}
	return actions.New(p, spec)
}
