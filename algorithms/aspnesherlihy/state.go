package aspnesherlihy

import (
	"fmt"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

type state struct {
	proc []process
	// read[i][j] is j's register when i last read it: the model's rounds[i][j] and values[i][j].
	read [][]entry
}

type process struct {
	register
	pc phase
	// count is the process whose register is read next.
	count uint8
	start bit
}

// register is what a process shares. Only it writes there.
type register struct {
	round uint16
	value bit
}

// entry is a register as it was read, which a trace shows in one piece.
type entry register

func (e entry) String() string { return fmt.Sprintf("%v in round %d", e.value, e.round) }

// bit is 0, 1 or none. It is as wide as a round, so that a register has no padding and compares as memory.
type bit int16

const none = bit(harness.None)

func (b bit) String() string { return harness.Value(b).String() }

type phase uint8

const (
	initial phase = iota
	read1
	check1
	read2
	check2
	decide
	finished
)

func (p phase) String() string {
	return [...]string{"INITIAL", "READ1", "CHECK1", "READ2", "CHECK2", "DECIDE", "NIL"}[p]
}

func (p phase) checking() bool { return p == check1 || p == check2 }
func (p phase) decided() bool  { return p >= decide }

func (s *state) decision(i int) harness.Value {
	if s.proc[i].pc.decided() {
		return harness.Value(s.proc[i].value)
	}
	return harness.None
}

func (s *state) all(holds func(*process) bool) bool {
	for i := range s.proc {
		if !holds(&s.proc[i]) {
			return false
		}
	}
	return true
}

// The model keeps what follows in variables, for the sake of its proofs. Here it is computed.

// scanned is how many registers i has read in this scan.
func (s *state) scanned(i int) int {
	switch p := &s.proc[i]; p.pc {
	case initial:
		return 0
	case read1, read2:
		return int(p.count)
	default:
		return len(s.proc)
	}
}

// filled is j's register as i has read it in this scan, or else as it stands.
func (s *state) filled(i, j int) register {
	if j < s.scanned(i) {
		return register(s.read[i][j])
	}
	return s.proc[j].register
}

func (s *state) globalMaxr() int {
	var round uint16
	for i := range s.proc {
		round = max(round, s.proc[i].round)
	}
	return int(round)
}

func (s *state) fillMaxr(i int) int {
	var round uint16
	scanned := s.scanned(i)
	for _, e := range s.read[i][:scanned] {
		round = max(round, e.round)
	}
	for j := scanned; j < len(s.proc); j++ {
		round = max(round, s.proc[j].round)
	}
	return int(round)
}

// readAgreeFrom is true if each register that i has read in this scan, in this round or a later one, holds v.
func (s *state) readAgreeFrom(i, round int, v bit) bool {
	for _, e := range s.read[i][:s.scanned(i)] {
		if int(e.round) >= round && e.value != v {
			return false
		}
	}
	return true
}

// fillrAgree is true if each of i's filled registers with a round above r holds v.
func (s *state) fillrAgree(i, r int, v bit) bool {
	for j := range s.proc {
		if e := s.filled(i, j); int(e.round) > r && e.value != v {
			return false
		}
	}
	return true
}

func (s *state) agree(i int, v bit) bool     { return s.readAgreeFrom(i, s.fillMaxr(i), v) }
func (s *state) fillAgree(i int, v bit) bool { return s.fillrAgree(i, s.fillMaxr(i)-1, v) }

func (k *constants) minus1Agree(s *state, i int, v bit) bool {
	return s.readAgreeFrom(i, s.fillMaxr(i)-(k.lead-1), v)
}

// agreedValue is the value on which the leaders that i has read agree, or none.
func (s *state) agreedValue(i int) bit {
	for v := range bit(2) {
		if s.agree(i, v) {
			return v
		}
	}
	return none
}
