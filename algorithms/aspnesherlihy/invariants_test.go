package aspnesherlihy

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// binding is a step, with a value for each variable that some formula quantifies over.
type binding struct {
	*constants
	s, next    *state
	i, j, k, r int
	v          bit
}

func (b *binding) pc(i int, among ...phase) bool { return slices.Contains(among, b.s.proc[i].pc) }
func (b *binding) round(i int) int               { return int(b.s.proc[i].round) }
func (b *binding) count() int                    { return int(b.s.proc[b.i].count) }
func (b *binding) decidesNext() bool             { return b.next.proc[b.i].pc.decided() }

func (b *binding) leads() bool {
	return b.s.fillAgree(b.i, b.v) && b.s.fillMaxr(b.i) == b.round(b.i) && b.s.proc[b.i].value == b.v
}

func implies(premise, conclusion bool) bool { return !premise || conclusion }

// formulas are the invariants as the model prints them, with none of the short cuts.
var formulas = map[string]func(b *binding) bool{
	"inv3":  func(b *binding) bool { return implies(b.s.globalMaxr() == b.r, b.next.globalMaxr() >= b.r) },
	"inv8":  func(b *binding) bool { return b.round(b.i) <= b.s.fillMaxr(b.i) },
	"inv9":  func(b *binding) bool { return b.s.fillMaxr(b.i) <= b.s.globalMaxr() },
	"inv11": func(b *binding) bool { return implies(b.s.fillMaxr(b.i) == b.r, b.next.fillMaxr(b.i) >= b.r) },
	"inv13": func(b *binding) bool { return implies(b.pc(b.i, initial), b.s.proc[b.i].value == none) },
	"inv14": func(b *binding) bool { return implies(!b.pc(b.i, initial), b.round(b.i) > 0) },
	"inv15": func(b *binding) bool { return implies(b.pc(b.i, initial), b.count() == 0) },
	"inv17": func(b *binding) bool { return implies(b.decidesNext() && b.s.agree(b.i, b.v), b.next.agree(b.i, b.v)) },
	"inv19": func(b *binding) bool {
		return implies(b.decidesNext() && b.minus1Agree(b.s, b.i, b.v), b.minus1Agree(b.next, b.i, b.v))
	},
	"inv25": func(b *binding) bool { return implies(b.round(b.i) == b.r, int(b.next.proc[b.i].round) >= b.r) },
	"inv27": func(b *binding) bool {
		return implies(b.round(b.i) > b.r && b.s.fillrAgree(b.i, b.r, b.v), b.s.agree(b.i, b.v))
	},
	"inv29": func(b *binding) bool {
		return implies(b.round(b.i) > b.r+1 && b.s.fillrAgree(b.i, b.r, b.v), b.minus1Agree(b.s, b.i, b.v))
	},
	"inv30": func(b *binding) bool {
		adjacent := b.round(b.i)+1 == b.round(b.j) || b.round(b.i) == b.round(b.j)+1
		return implies(b.minus1Agree(b.s, b.i, b.v) && b.leads() && b.pc(b.j, initial) && adjacent, b.count() <= b.j)
	},
	"inv31": func(b *binding) bool {
		read := b.s.read[b.j][b.k]
		return implies(b.leads() && b.count() <= b.k && b.pc(b.i, initial, read1, read2), implies(int(read.round) >= b.round(b.i), read.value == b.v))
	},
	"inv64":  func(b *binding) bool { return implies(b.pc(b.i, initial), b.round(b.i) == 0) },
	"inv64a": func(b *binding) bool { return implies(b.pc(b.i, initial), b.s.read[b.i][b.j].round == 0) },
	"inv65":  func(b *binding) bool { return implies(b.pc(b.i, check1, check2, decide, finished), b.count() == b.n-1) },
	"inv610a": func(b *binding) bool {
		return implies(b.count() > b.i || b.pc(b.i, check1, check2), b.round(b.i) == int(b.s.read[b.i][b.i].round))
	},
	"inv610b": func(b *binding) bool {
		return implies(b.count() > b.i || b.pc(b.i, check1, check2), b.s.proc[b.i].value == b.s.read[b.i][b.i].value)
	},
}

func (b *binding) forAll(formula func(*binding) bool) bool {
	for all := range b.n * b.n * b.n * (b.rounds + 1) * 2 {
		b.i, b.j, b.k = all%b.n, all/b.n%b.n, all/b.n/b.n%b.n
		b.v, b.r = bit(all/b.n/b.n/b.n%2), all/b.n/b.n/b.n/2
		if !formula(b) {
			return false
		}
	}
	return true
}

// scramble gives about one variable in oneIn any value of its type.
func (k *constants) scramble(from state, r *rand.Rand, oneIn int) *state {
	s := k.blank()
	copy(s.proc, from.proc)
	anyRegister := func() register { return register{uint16(r.IntN(k.rounds + 1)), bit(r.IntN(3) - 1)} }
	for i := range s.proc {
		if r.IntN(oneIn) == 0 {
			s.proc[i] = process{register: anyRegister(), pc: phase(r.IntN(int(finished) + 1)), count: uint8(r.IntN(k.n))}
		}
		for j := range s.proc {
			if s.read[i][j] = from.read[i][j]; r.IntN(oneIn) == 0 {
				s.read[i][j] = entry(anyRegister())
			}
		}
	}
	return &s
}

func TestEachInvariantIsItsFormulaAndFires(t *testing.T) {
	k := &constants{n: 2, rounds: 3, lead: 2}
	for _, invariant := range k.invariants() {
		r, fired := rand.New(rand.NewPCG(1, 2)), 0
		for range 3000 {
			b := &binding{constants: k, s: k.scramble(k.blank(), r, 1)}
			b.next = k.scramble(*b.s, r, 3)
			holds := invariant.Step == nil && invariant.Holds(b.s) || invariant.Step != nil && invariant.Step(b.s, b.next)
			if holds != b.forAll(formulas[invariant.Name]) {
				t.Fatalf("%s is %v, unlike its formula, of %+v and then %+v", invariant.Name, holds, b.s, b.next)
			}
			if !holds {
				fired++
			}
		}
		if fired == 0 {
			t.Errorf("%s holds in every constructed state", invariant.Name)
		}
	}
}
