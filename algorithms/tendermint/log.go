package tendermint

import (
	"fmt"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

// step is where a node is in its round, and also the kind of the message that it sends on getting there.
type step uint8

const (
	propose step = iota
	prevote
	precommit
)

var stepNames = []string{"propose", "prevote", "precommit"}

func (s step) String() string { return stepNames[s] }

// message is a proposal or a vote. A vote for harness.None is one for nil.
type message struct {
	kind       step
	round      int
	value      harness.Value
	validRound int
}

func (m message) String() string {
	switch {
	case m.kind == propose && m.validRound >= 0:
		return fmt.Sprintf("Proposal(r%d, %v, valid in r%d)", m.round, m.value, m.validRound)
	case m.value == harness.None:
		return fmt.Sprintf("%s(r%d, nil)", messageNames[m.kind], m.round)
	}
	return fmt.Sprintf("%s(r%d, %v)", messageNames[m.kind], m.round, m.value)
}

var messageNames = [...]string{"Proposal", "Prevote", "Precommit"}

// mark is a value and the round in which it became locked or valid.
type mark struct {
	value harness.Value
	round int
}

var unmarked = mark{harness.None, -1}

func (m mark) String() string {
	if m == unmarked {
		return "none"
	}
	return fmt.Sprintf("%v@r%d", m.value, m.round)
}

// log is every message that a node has. A sender that equivocates counts for each thing that it has said.
type log struct {
	proposals []message
	tallies   []tally
	fired     fired
}

// fired says which of the rules marked "for the first time" have been applied in this round.
type fired struct{ prevotes, polka, precommits bool }

type tally struct {
	message
	from harness.Set
}

func (l *log) add(from int, m message) {
	for i := range l.tallies {
		if t := &l.tallies[i]; t.message == m {
			t.from = t.from.With(from)
			return
		}
	}
	l.tallies = append(l.tallies, tally{m, harness.Set(0).With(from)})
	if m.kind == propose {
		l.proposals = append(l.proposals, m)
	}
}

func (l *log) votesFor(kind step, round int, value harness.Value) int {
	for i := range l.tallies {
		if t := &l.tallies[i]; t.kind == kind && t.round == round && t.value == value {
			return t.from.Len()
		}
	}
	return 0
}

func (l *log) voters(kind step, round int) harness.Set {
	var voters harness.Set
	for i := range l.tallies {
		if t := &l.tallies[i]; t.kind == kind && t.round == round {
			voters |= t.from
		}
	}
	return voters
}

func (l *log) senders(round int) harness.Set {
	return l.voters(propose, round) | l.voters(prevote, round) | l.voters(precommit, round)
}
