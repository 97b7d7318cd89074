package oracle_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/quorumfuzz/quorumfuzz/oracle"
)

var allChecks = oracle.Checks{Agreement: true, Irrevocability: true, Integrity: true}

// verdict feeds pairs of process and value, one to a step, and describes the first violation.
func verdict(checks oracle.Checks, inputs []oracle.Value, pairs ...int) string {
	var c oracle.Consensus
	c.Reset(len(inputs), checks)
	for _, input := range inputs {
		c.Propose(input)
	}
	for step := range len(pairs) / 2 {
		if v := c.Observe(oracle.Decision{Process: pairs[2*step], Value: oracle.Value(pairs[2*step+1]), Step: step}); v != nil {
			return v.Property + ": " + v.Explain("step")
		}
	}
	return ""
}

func TestEachConsensusPropertyFires(t *testing.T) {
	mixed, ones := []oracle.Value{0, 1, 1}, []oracle.Value{1, 1, 1}
	weak, forgetful := oracle.Checks{Agreement: true, Validity: true}, oracle.Checks{Agreement: true, Irrevocability: true, Forgetful: true}
	for _, c := range []struct{ got, want string }{
		{verdict(allChecks, mixed, 0, 1, 1, 1, 0, 1), ""},
		{verdict(allChecks, mixed, 0, 1, 1, 0), "agreement: p0 decided 1 in step 0, p1 decided 0 in step 1"},
		{verdict(allChecks, mixed, 0, 1, 0, 0), "irrevocability: p0 decided 1 in step 0, p0 decided 0 in step 1"},
		{verdict(allChecks, mixed, 0, 1, 0, -1), "irrevocability: p0 decided 1 in step 0, and withdrew it in step 1"},
		{verdict(allChecks, mixed, 2, 2), "integrity: p2 decided 2 in step 0, which nobody proposed"},
		{verdict(allChecks, mixed, 2, 64), "integrity: p2 decided 64 in step 0, which nobody proposed"},
		{verdict(weak, mixed, 2, 2), ""},
		{verdict(weak, ones, 2, 0), "validity: p2 decided 0 in step 0, though everyone proposed 1"},
		// The last state agrees, but the run does not.
		{verdict(weak, mixed, 0, 1, 0, 0, 1, 0), "agreement: p0 decided 1 in step 0, p1 decided 0 in step 2"},
		{verdict(forgetful, mixed, 0, 1, 0, -1, 0, 1), ""},
		{verdict(forgetful, mixed, 0, 1, 0, -1, 0, 0), "agreement: p0 decided 1 in step 0, p0 decided 0 in step 2"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestTerminationNamesAnUndecidedProcess(t *testing.T) {
	var c oracle.Consensus
	c.Reset(2, oracle.Checks{})
	c.Observe(oracle.Decision{Process: 0, Value: 1})
	if v := c.Terminated(3); v == nil || v.Property != oracle.Termination || v.Decision.Process != 1 {
		t.Errorf("got %+v, want termination for p1", v)
	}
	c.Observe(oracle.Decision{Process: 1, Value: 1})
	if v := c.Terminated(3); v != nil {
		t.Errorf("got %+v after everyone decided", v)
	}
}

func TestTwoRememberedDecisionsMatchTheWholeHistory(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		var c oracle.Consensus
		c.Reset(3, oracle.Checks{Agreement: true})
		var history []oracle.Decision
		for conflict := false; !conflict; {
			d := oracle.Decision{Process: r.IntN(3) * r.IntN(2), Value: oracle.Value(r.IntN(4) - 1)}
			for _, earlier := range history {
				conflict = conflict || d.Value != oracle.None && earlier.Value != d.Value && earlier.Process != d.Process
			}
			if got := c.Observe(d) != nil; got != conflict {
				t.Fatalf("after %v, %v: violation is %v, want %v", history, d, got, conflict)
			}
			if d.Value != oracle.None {
				history = append(history, d)
			}
		}
	}
}

func ExampleConsensus() {
	var monitor oracle.Consensus
	monitor.Reset(2, oracle.Checks{Agreement: true})
	monitor.Observe(oracle.Decision{Process: 0, Value: 1, Step: 0})
	if violation := monitor.Observe(oracle.Decision{Process: 1, Value: 0, Step: 2}); violation != nil {
		fmt.Println(violation.Property+":", violation.Explain("round"))
	}
	// Output: agreement: p0 decided 1 in round 0, p1 decided 0 in round 2
}
