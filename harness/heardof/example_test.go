package heardof_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/quorumfuzz/quorumfuzz/cmd"
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/heardof"
)

// FloodMin keeps the smallest value that it has heard, and decides after f+1 rounds. That is
// right if processes crash, and wrong if messages can be lost at will, as they can here.
func Example() {
	type state struct{ x, decision harness.Value }
	floodMin := harness.Target{Name: "flood-min", Build: func(p *harness.Params) harness.Model {
		f := p.Int("f", 1, 0, p.Processes(3)-1, "the most crashes")
		return heardof.New(p, heardof.Spec[state, harness.Value]{
			Init:      func(_ int, input harness.Value) state { return state{input, harness.None} },
			Broadcast: func(s *state, _ heardof.Turn) harness.Value { return s.x },
			Update: func(s *state, in *heardof.Inbox[harness.Value]) {
				for v := range in.Tally() {
					s.x = min(s.x, v)
				}
				if in.Round == f {
					s.decision = s.x
				}
			},
			Decision: func(s *state) harness.Value { return s.decision },
		})
	}}

	// In a test this would be harness.Check(t, floodMin).
	directory, err := os.MkdirTemp("", "example")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(directory) //nolint:errcheck // nothing depends on it
	args := []string{"run", "flood-min", "--first", "--store", filepath.Join(directory, "store.db")}
	fmt.Println("exit status", cmd.Program{Targets: []harness.Target{floodMin}}.Execute(context.Background(), args, io.Discard, io.Discard))
	// Output: exit status 1
}
