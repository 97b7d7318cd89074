package search

import (
	"github.com/quorumfuzz/quorumfuzz/internal/finding"
	"github.com/quorumfuzz/quorumfuzz/internal/sim"
	"github.com/quorumfuzz/quorumfuzz/oracle"
)

// edge looks for a decision that was only just possible, and then for a way to contradict it.
//
// It takes a run up to its first decision, and keeps removing messages, events and supporting inputs
// for as long as the decision still happens. That leaves a bare quorum that knows of it, and everyone
// else in the dark: the state in which a weak threshold shows. Each try goes on at random from there.
type edge struct {
	anchor   sim.Schedule
	decision oracle.Decision
	// left is the number of runs until the anchor is given up.
	left int
	// lifetime is what left starts from, for the next anchor.
	lifetime int
}

func (s *Searcher) planEdge() {
	e, r, info := &s.edge, &s.rand, s.info
	if e.left == 0 {
		e.lifetime = 16 << r.Intn(6)
		s.planStructured()
		return
	}
	base := &s.scratch
	base.Set(&e.anchor)
	if !r.OneIn(4) {
		e.weaken(base, info, r)
	}
	s.cut(base)
	s.plan.Base, s.plan.Style, s.plan.MaxSteps = base, s.anyStyle(), s.length(len(base.Moves)/info.Width())
	if r.OneIn(2) {
		s.plan.Redraw = ^(uint64(1) << e.decision.Process)
	}
}

// weaken removes something that the decision may not need.
func (e *edge) weaken(s *sim.Schedule, info *sim.Info, r *sim.Rand) {
	choice := r.Intn(8)
	switch {
	case choice == 0 && len(s.Inputs) > 0:
		other := (uint(e.decision.Value) + 1 + uint(r.Intn(max(info.Values-1, 1)))) % uint(info.Values)
		setInputs(s, oracle.Value(other), r)
	case choice == 1 || info.Model != finding.Rounds:
		removeSteps(s, info, r)
	default:
		round, n := randomRound(s, info, r), info.Processes
		some := r.Some(sim.Everyone(n), r.Scale(n))
		for p := range round {
			if choice < 4 {
				round[p].Heard &^= some
			} else if some>>p&1 == 1 {
				round[p].Heard = 0
			}
		}
	}
}

// learn takes the run as the anchor if it is the first with a decision, or if the weakened anchor still decided.
func (e *edge) learn(run *sim.Run, info *sim.Info) {
	first, starting := run.First, e.left == 0
	if !starting {
		e.left--
	}
	if first.Value == oracle.None || first.Step < 0 || !starting && (first.Value != e.decision.Value || first.Step >= run.Followed) {
		return
	}
	if starting {
		e.left = e.lifetime
	}
	e.anchor.SetPrefix(&run.Schedule, (first.Step+1)*info.Width())
	e.decision = first
}
