package actions_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/quorumfuzz/quorumfuzz/cmd"
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/actions"
)

// Each voter backs one value for good, and a process decides a value that a quorum backs.
type ballotBox struct {
	vote, decision []harness.Value
}

var voting = harness.Target{
	Name: "voting",
	Build: func(p *harness.Params) harness.Model {
		n := p.Processes(3)
		quorum := p.Int("quorum", n/2+1, 1, n, "votes that decide a value")
		p.Proved(2*quorum > n, "quorum ≥ %d", n/2+1)

		spec := actions.Spec[ballotBox]{
			State:    ballotBox{vote: nothing(n), decision: nothing(n)},
			NoInputs: true,
			Decision: func(s *ballotBox, i int) harness.Value { return s.decision[i] },
		}
		for i := range n {
			for v := range harness.Value(p.Values()) {
				args := []actions.Arg{{Name: "v", Value: int(v)}}
				spec.Actions = append(spec.Actions, actions.Action[ballotBox]{
					Name: "Vote", Process: i, Args: args,
					When: func(s *ballotBox) bool { return s.vote[i] == harness.None },
					Do:   func(s *ballotBox, _ *harness.Choices) { s.vote[i] = v },
				}, actions.Action[ballotBox]{
					Name: "Decide", Process: i, Args: args,
					When: func(s *ballotBox) bool { return s.decision[i] == harness.None && s.votesFor(v) >= quorum },
					Do:   func(s *ballotBox, _ *harness.Choices) { s.decision[i] = v },
				})
			}
		}
		return actions.New(p, spec)
	},
}

func nothing(n int) []harness.Value { return slices.Repeat([]harness.Value{harness.None}, n) }

func (s *ballotBox) votesFor(v harness.Value) (count int) {
	for _, vote := range s.vote {
		if vote == v {
			count++
		}
	}
	return count
}

// A test would call harness.Check(t, voting). This gives the target to the command line, and explores it.
func Example() {
	dir, _ := os.MkdirTemp("", "voting")
	defer os.RemoveAll(dir) //nolint:errcheck // nothing depends on it
	program := cmd.Program{Targets: []harness.Target{voting}}
	for _, quorum := range []string{"quorum=2", "quorum=1"} {
		var out bytes.Buffer
		program.Execute(context.Background(), []string{"explore", "voting", "-p", quorum, "--json", "--store", filepath.Join(dir, "store.db")}, &out, io.Discard)
		var result struct {
			States   int
			Complete bool
			Findings []struct {
				Property string
				Steps    int
			}
		}
		if err := json.Unmarshal(out.Bytes(), &result); err != nil {
			fmt.Println(err)
		}
		fmt.Printf("%s: %+v\n", quorum, result)
	}
	// Output:
	// quorum=2: {States:125 Complete:true Findings:[]}
	// quorum=1: {States:117 Complete:false Findings:[{Property:agreement Steps:4}]}
}
