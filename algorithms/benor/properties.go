package benor

import "github.com/quorumfuzz/quorumfuzz/harness/actions"

var invariants = []actions.Invariant[state]{
	{Name: "proposals-agree", Doc: "no round has phase-2 messages for both values", Holds: (*state).proposalsAgree},
	{Name: "unanimity-decides", Doc: "with unanimous inputs, a process decides in its first round", Holds: (*state).unanimityDecides},
}

// These are the negations of the specification's baits, BaitProgress and MinorityReport.
var goals = []actions.Goal[state]{
	{Name: "everyone-decides", Reached: (*state).everyoneDecided},
	{Name: "minority-wins", Reached: (*state).minorityWon},
}

func (s *state) proposalsAgree() bool {
	for r := range s.round {
		if p2Msg := &s.round[r].p2Msg; p2Msg.zero != 0 && p2Msg.one != 0 {
			return false
		}
	}
	return true
}

// inputs recovers them from the state: a process keeps its input in p1v through round 0, in which it sends it.
func (s *state) inputs() reports {
	inputs := s.round[0].p1Msg
	for self, p := range s.proc {
		if p.r == 0 {
			inputs.add(self, p.p1v)
		}
	}
	return inputs
}

func (s *state) unanimityDecides() bool {
	if first := &s.round[0].p1Msg; first.zero != 0 && first.one != 0 {
		return true
	}
	for _, p := range s.proc {
		if p.r > 0 && p.decided == none {
			inputs := s.inputs()
			return inputs.zero != 0 && inputs.one != 0
		}
	}
	return true
}

func (s *state) everyoneDecided() bool {
	for _, p := range s.proc {
		if p.decided == none {
			return false
		}
	}
	return true
}

// minorityWon is true if all have decided a value that some, but fewer than half, had as input.
func (s *state) minorityWon() bool {
	winner := s.proc[0].decided
	for _, p := range s.proc {
		if p.decided == none || p.decided != winner {
			return false
		}
	}
	backers := s.inputs().zero
	if winner == 1 {
		backers = s.inputs().one
	}
	return backers != 0 && 2*backers.Len() < len(s.proc)
}

func (s *state) allDone() bool {
	for _, p := range s.proc {
		if p.pc != done {
			return false
		}
	}
	return true
}
