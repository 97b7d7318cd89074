package aspnesherlihy

import (
	"slices"

	"github.com/quorumfuzz/quorumfuzz/harness/actions"
)

// invariants are the model's, under its numbers. inv16, inv18, inv26 and inv28 are inv17, inv19,
// inv27 and inv29 one register at a time. docs/catalogue.md lists those that hold by definition.
//
// They run after every step, so the costly ones begin with a cheap test that implies them.
func (k *constants) invariants() []actions.Invariant[state] {
	return []actions.Invariant[state]{
		{Name: "inv3", Doc: "the highest round never falls", Step: inv3},
		{Name: "inv8", Doc: "round[i] ≤ fill_maxr[i]", Holds: inv8},
		{Name: "inv9", Doc: "fill_maxr[i] ≤ global_maxr", Holds: inv9},
		{Name: "inv11", Doc: "fill_maxr[i] never falls", Step: inv11},
		{Name: "inv13", Doc: "at INITIAL a process has no value", Holds: inv13},
		{Name: "inv14", Doc: "after INITIAL a process's round is positive", Holds: inv14},
		{Name: "inv15", Doc: "at INITIAL a process is to read the first register", Holds: inv15},
		{Name: "inv17", Doc: "agree[i][v] lasts into DECIDE and NIL", Step: lastsIntoDecision((*state).agree)},
		{Name: "inv19", Doc: "minus1_agree[i][v] lasts into DECIDE and NIL", Step: lastsIntoDecision(k.minus1Agree)},
		{Name: "inv25", Doc: "a process's round never falls", Step: inv25},
		{Name: "inv27", Doc: "below round[i], fillr_agree[i][r][v] implies agree[i][v]", Holds: followsFromFillr(1, (*state).agree)},
		{Name: "inv29", Doc: "the lead below round[i], fillr_agree[i][r][v] implies minus1_agree[i][v]", Holds: followsFromFillr(k.lead, k.minus1Agree)},
		{Name: "inv30", Doc: "a leader in round 1 that is on course to decide has read no process at INITIAL", Holds: k.inv30},
		{Name: "inv31", Doc: "if a leader's unread registers agree with it, so does all that anyone has read from them in its round", Holds: inv31},
		{Name: "inv64", Doc: "at INITIAL a process's round is 0", Holds: inv64},
		{Name: "inv64a", Doc: "at INITIAL every round that a process has read is 0", Holds: inv64a},
		{Name: "inv65", Doc: "from a check on, a process has read the last register", Holds: inv65},
		{Name: "inv610a", Doc: "a process that has read its own register has read its round", Holds: inv610a},
		{Name: "inv610b", Doc: "a process that has read its own register has read its value", Holds: inv610b},
	}
}

func inv3(before, after *state) bool { return before.globalMaxr() <= after.globalMaxr() }

// reachesOwnRound is round[i] ≤ fill_maxr[i]. The process's own register is the usual witness.
func (s *state) reachesOwnRound(i int) bool {
	round := s.proc[i].round
	return s.read[i][i].round >= round || s.scanned(i) <= i || s.fillMaxr(i) >= int(round)
}

func inv8(s *state) bool {
	for i := range s.proc {
		if !s.reachesOwnRound(i) {
			return false
		}
	}
	return true
}

func inv9(s *state) bool {
	highest := uint16(s.globalMaxr())
	for i, row := range s.read {
		// The registers that i has not read count as they stand, which is at most the highest.
		for _, e := range row[:s.scanned(i)] {
			if e.round > highest {
				return false
			}
		}
	}
	return true
}

// sameScan is true if the step left alone what i has read in this scan.
func sameScan(before, after *state, i int) bool {
	scanned := after.scanned(i)
	return before.scanned(i) == scanned && slices.Equal(before.read[i][:scanned], after.read[i][:scanned])
}

func inv11(before, after *state) bool {
	noRoundFell := inv25(before, after)
	for i := range after.proc {
		if !(noRoundFell && sameScan(before, after, i)) && before.fillMaxr(i) > after.fillMaxr(i) {
			return false
		}
	}
	return true
}

func inv13(s *state) bool {
	return s.all(func(p *process) bool { return p.pc != initial || p.value == none })
}

func inv14(s *state) bool {
	return s.all(func(p *process) bool { return p.pc == initial || p.round > 0 })
}

func inv15(s *state) bool {
	return s.all(func(p *process) bool { return p.pc != initial || p.count == 0 })
}

type agreement func(s *state, i int, v bit) bool

func lastsIntoDecision(agree agreement) func(before, after *state) bool {
	return func(before, after *state) bool {
		for i := range after.proc {
			if !after.proc[i].pc.decided() || sameScan(before, after, i) {
				continue
			}
			for v := range bit(2) {
				if agree(before, i, v) && !agree(after, i, v) {
					return false
				}
			}
		}
		return true
	}
}

// inv25 is the part of the model's temporal formula that speaks of a step.
func inv25(before, after *state) bool {
	for i := range after.proc {
		if after.proc[i].round < before.proc[i].round {
			return false
		}
	}
	return true
}

// followsFromFillr says that fillr_agree[i][r][v] implies agree(i, v) for each r ≤ round[i] − gap.
// The largest r has the weakest premise, so it stands for all.
func followsFromFillr(gap int, agree agreement) func(*state) bool {
	return func(s *state) bool {
		for i := range s.proc {
			r := int(s.proc[i].round) - gap
			if r < 0 || s.reachesOwnRound(i) {
				continue
			}
			for v := range bit(2) {
				if s.fillrAgree(i, r, v) && !agree(s, i, v) {
					return false
				}
			}
		}
		return true
	}
}

// leadsUnopposed is the premise that inv30 and inv31 share, with v = value[i].
func (s *state) leadsUnopposed(i int) bool {
	me := &s.proc[i]
	return me.value != none && s.fillMaxr(i) == int(me.round) && s.fillAgree(i, me.value)
}

// inv30 is printed with round[i]+1 = round[j], which no j at INITIAL can meet.
// This checks that, and round[i] = round[j]+1 as well.
func (k *constants) inv30(s *state) bool {
	for j := range s.proc {
		if s.proc[j].pc != initial {
			continue
		}
		for i := range s.proc {
			me := &s.proc[i]
			apart := int(me.round) - int(s.proc[j].round)
			if (apart == 1 || apart == -1) && int(me.count) > j && k.minus1Agree(s, i, me.value) && s.leadsUnopposed(i) {
				return false
			}
		}
	}
	return true
}

func inv31(s *state) bool {
	for _, row := range s.read {
		for k, e := range row {
			// Under the premise, k's register is in an earlier round than i's, or holds v.
			// So the conclusion holds of an entry that this register can have held before.
			live := s.proc[k].register
			if e.round < live.round || register(e) == live || e.round == live.round && live.value == none {
				continue
			}
			for i, me := range s.proc {
				scanning := me.pc == initial || me.pc == read1 || me.pc == read2
				if scanning && int(me.count) <= k && s.leadsUnopposed(i) && e.round >= me.round && e.value != me.value {
					return false
				}
			}
		}
	}
	return true
}

func inv64(s *state) bool {
	return s.all(func(p *process) bool { return p.pc != initial || p.round == 0 })
}

func inv64a(s *state) bool {
	for i := range s.proc {
		if s.proc[i].pc == initial && slices.ContainsFunc(s.read[i], func(e entry) bool { return e.round != 0 }) {
			return false
		}
	}
	return true
}

func inv65(s *state) bool {
	return s.all(func(p *process) bool { return !p.pc.checking() && !p.pc.decided() || int(p.count) == len(s.proc)-1 })
}

func (s *state) hasReadItself(i int) bool { return int(s.proc[i].count) > i || s.proc[i].pc.checking() }

func inv610a(s *state) bool {
	for i := range s.proc {
		if s.read[i][i].round != s.proc[i].round && s.hasReadItself(i) {
			return false
		}
	}
	return true
}

func inv610b(s *state) bool {
	for i := range s.proc {
		if s.read[i][i].value != s.proc[i].value && s.hasReadItself(i) {
			return false
		}
	}
	return true
}
