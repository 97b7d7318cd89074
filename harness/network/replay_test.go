package network_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quorumfuzz/quorumfuzz/internal/finding"
)

var lastIsByzantine = finding.Named{"byzantine": "2"}

func TestReplayNamesTheStepThatBreaksAnAssumption(t *testing.T) {
	const illegal, impossible = true, false
	const hello = "beat 0; deliver 1 from=0 message=w1; "
	for _, c := range []struct {
		params, steps string
		illegal       bool
		reason        string
	}{
		{"", "crash 0; restart 0; crash 1; crash 0", illegal, "crash number 3, but crashes is 2"},
		{"", "crash 0; crash 0", illegal, "down already"},
		{"", "restart 0", illegal, "has not crashed"},
		{"", "crash 2", illegal, "p2 is Byzantine"},
		{"", hello + "duplicate 1 from=0 message=w1; duplicate 1 from=0 message=w1", illegal, "duplicate number 2"},
		{"", "poke 0 / to=0; poke 1 / to=0; poke 0 / to=0", illegal, "its limit is 2"},
		{"loss=false", "beat 0; lose 1 from=0 message=w1", illegal, "loss is false"},
		{"loss=false", "heal lose-in-flight=true", illegal, "loss is false"},
		{"loss=false ordered=true", "beat 0; beat 0; deliver 1 from=0 message=w2", illegal, `"w2" overtakes "w1"`},
		{"", "forge 0 from=1 / number=7", illegal, "p1, which is not Byzantine"},
		{"", "forge 2 from=2 / number=7", illegal, "itself Byzantine"},
		{"forgery=false", "forge 0 from=2 / number=7", illegal, "no forgery"},
		{"", "beat 1 twin=true", illegal, "p1 has no twin"},
		{"twins=false", "beat 2 twin=true", illegal, "p2 has no twin"},
		{"", "crash 0; crash 1; heal", illegal, "down is 1"},
		{"", "heal; crash 0", illegal, "after the network has healed"},
		{"", "heal; heal", illegal, "after the network has healed"},
		{"", "heal; poke 0 / to=0", illegal, "after the network has healed"},
		{"", "heal; beat 2", illegal, "takes no steps"},
		{"", "beat 3", illegal, "no process p3"},
		{"", "beat", illegal, "needs a process"},
		{"", "heal 0", illegal, "takes no process"},
		{"", "beat 0 speed=1", illegal, `no argument "speed"`},
		{"", "beat 0 twin=maybe", illegal, "true or false"},
		{"", "deliver 0 message=w1", illegal, "argument from"},
		{"", "deliver 0 from=1", illegal, "argument message"},
		{"", "deliver 0 from=1 message=w1 copy=0", illegal, "argument copy"},

		{"", "beet 0", impossible, "beat"},
		{"", "save 0", impossible, "guard is false"},
		{"", "crash 0; beat 0", impossible, "p0 is down"},
		{"", hello + "deliver 1 from=0 message=w1", impossible, `no message "w1" from p0 to p1 is in flight`},
		{"", "beat 0; duplicate 1 from=0 message=w1", impossible, "has been delivered"},
		{"ordered=true", "beat 0; beat 0; deliver 1 from=0 message=w2; deliver 1 from=0 message=w1", impossible, "in flight"},
		{"", "forge 0 from=2 / number=9", impossible, `"number"`},
		{"", "heal; beat 1", impossible, "must wait for beat at p0"},
		{"", "beat 0; heal; beat 1", impossible, `must wait for "w1" to reach p1`},
		{"", hello + "heal lose-in-flight=true; beat 1", impossible, "must wait for save at p1"},
	} {
		schedule := script(lastIsByzantine, c.steps)
		_, _, refusal := replay(t, targetOf(chatterSpec()), schedule, strings.Fields(c.params)...)
		if refusal == nil || refusal.Step != len(schedule.Steps)-1 || refusal.Illegal != c.illegal || !strings.Contains(refusal.Reason, c.reason) {
			t.Errorf("%s: got %#v, want the last step refused with %q", c.steps, refusal, c.reason)
		}
	}
}

func TestATraceSaysWhatBecameOfEachMessage(t *testing.T) {
	_, tracer, refusal := replay(t, targetOf(chatterSpec()), script(lastIsByzantine, `
		beat 2 twin=true; deliver 0 from=2 from-twin=true message=w1; duplicate 0 from=2 from-twin=true message=w1;
		lose 2 from=0 message=w0 copy=2; crash 0; restart 0; forge 1 from=2 / number=8; POKE 1 / to=0; heal;
		deliver 0 from=2 message=w8`))
	if refusal != nil {
		t.Fatal(refusal)
	}
	got := fmt.Sprintln(tracer.Trace.Lanes)
	for _, step := range tracer.Trace.Steps {
		e := step.Events[0]
		got += fmt.Sprintf("%d %s: %s %v %v\n", e.Lane, e.Kind, e.Text, e.Messages, e.Changes)
	}
	const want = `[p0 p1 p2 p2']
3 timer: timer beat [] [{3 said 0 1}]
0 receive: gets w1 from p2' [{[3] 0 w1 delivered}] [{0 heard 0 1} {0 unsaved false true}]
0 receive: gets w1 from p2' again [{[3] 0 w1 delivered}] [{0 heard 1 2}]
2 fault: never gets w0 from p0 [{[0] 2 w0 lost}] []
0 crash: crashes [] [{0 heard 2 0} {0 unsaved true false}]
0 restart: restarts [] []
1 receive: gets w8 from p2 (forged) [{[2] 6 w8 forged}] [{1 heard 0 1} {1 unsaved false true}]
1 request: request poke to=0 [] []
-1 fault: the network heals [] []
0 receive: gets w8 from p2 [{[2] 6 w8 delivered}] [{0 heard 0 1} {0 unsaved false true}]
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
