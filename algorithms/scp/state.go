package scp

import (
	"fmt"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

type state struct {
	node []node
	// said[counter][value] turns the module's functions round: its b ∈ voteToPrepare[n] is
	// n ∈ said[b.counter][b.value].voteToPrepare here, so that a guard needs no loop over nodes.
	said [][]statements `fuzz:"ordered"`
	byz  harness.Set
}

type node struct{ ballot, h ballot }

// statements has the nodes that have said each thing of one ballot.
type statements struct {
	voteToPrepare, acceptedPrepared, voteToCommit, acceptedCommitted, externalized harness.Set
}

type ballot struct{ counter, value uint16 }

// nullBallot is the least, since real counters begin at 1.
var nullBallot ballot

func (b ballot) less(other ballot) bool {
	return b.counter < other.counter || b.counter == other.counter && b.value < other.value
}

func (b ballot) decision() harness.Value {
	if b == nullBallot {
		return harness.None
	}
	return harness.Value(b.value)
}

func (b ballot) String() string {
	if b == nullBallot {
		return "null"
	}
	return fmt.Sprintf("(%d,%d)", b.counter, b.value)
}

func only(n int) harness.Set { return harness.Set(0).With(n) }

func (s *state) of(b ballot) *statements { return &s.said[b.counter][b.value] }

// aborts is true if n has voted for or accepted a greater ballot than b with another value.
func (s *state) aborts(n int, b ballot) bool {
	for counter := int(b.counter); counter < len(s.said); counter++ {
		for value := range s.said[counter] {
			b2 := ballot{uint16(counter), uint16(value)}
			if of := s.of(b2); b.less(b2) && b.value != b2.value && (of.voteToPrepare | of.acceptedPrepared).Has(n) {
				return true
			}
		}
	}
	return false
}

// committedEarlier is true if n has accepted b's value as committed under a smaller counter.
func (s *state) committedEarlier(n int, b ballot) bool {
	for counter := uint16(1); counter < b.counter; counter++ {
		if s.of(ballot{counter, b.value}).acceptedCommitted.Has(n) {
			return true
		}
	}
	return false
}

// lastExternalized is n's decision. A node externalizes only its current ballot, whose counter
// only grows, so agreement and irrevocability of this value together are the module's Agreement.
func (s *state) lastExternalized(n int) ballot {
	for counter := s.node[n].ballot.counter; counter > 0; counter-- {
		row := s.said[counter]
		for value := range row {
			if row[value].externalized.Has(n) {
				return ballot{counter, uint16(value)}
			}
		}
	}
	return nullBallot
}

// onePreparedValue is the module's Invariant.
func (s *state) onePreparedValue() bool {
	for _, row := range s.said {
		prepared := 0
		for value := range row {
			if row[value].acceptedPrepared&^s.byz != 0 {
				prepared++
			}
		}
		if prepared > 1 {
			return false
		}
	}
	return true
}

func (s *state) deciders() harness.Set {
	var nodes harness.Set
	for _, row := range s.said {
		for value := range row {
			nodes |= row[value].externalized
		}
	}
	return nodes
}

func (s *state) everyoneDecided() bool { return s.deciders()|s.byz == harness.Everyone(len(s.node)) }

func (s *state) decidedAgainstOwnVote() bool {
	for n := range s.deciders().All() {
		decided := int(s.lastExternalized(n).value)
		for _, row := range s.said {
			for value := range row {
				if value != decided && row[value].voteToPrepare.Has(n) {
					return true
				}
			}
		}
	}
	return false
}
