package benor

import "github.com/quorumfuzz/quorumfuzz/harness"

type state struct {
	proc  []process
	round []messages `fuzz:"ordered"`
}

type process struct {
	r                 uint16
	pc                label
	p1v, p2v, decided bit
}

// messages are those of one round. Every receiver sees all that have been sent.
type messages struct {
	p1Msg reports
	p2Msg proposals
}

// reports has the senders of each value in phase 1.
type reports struct{ zero, one harness.Set }

func (m *reports) count() int { return (m.zero | m.one).Len() }

func (m *reports) add(sender int, v bit) {
	if v == 0 {
		m.zero = m.zero.With(sender)
	} else {
		m.one = m.one.With(sender)
	}
}

// proposals has the senders of each value in phase 2, where a process may have none to propose.
type proposals struct {
	reports
	none harness.Set
}

func (m *proposals) count() int { return (m.zero | m.one | m.none).Len() }

func (m *proposals) add(sender int, v bit) {
	if v == none {
		m.none = m.none.With(sender)
	} else {
		m.reports.add(sender, v)
	}
}

// bit is 0, 1 or none.
type bit int8

const none = bit(harness.None)

func (b bit) String() string { return harness.Value(b).String() }

type label uint8

const (
	entry label = iota
	p1S
	p1R
	p2S
	p2R
	done
)

func (l label) String() string { return [...]string{"entry", "P1S", "P1R", "P2S", "P2R", "Done"}[l] }
