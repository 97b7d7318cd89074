package events

import "github.com/quorumfuzz/quorumfuzz/internal/sim"

// profile is the bias of one epoch.
type profile struct {
	// leaders is how many actors share the first priority: 1 gives solo runs, all of them an even mix.
	leaders int
	// kinds has a weight for each kind of event. At 0 it happens only when nothing else can.
	kinds []uint32
	// starved has, for each actor, the tags that it avoids.
	starved []uint64
	leans   []sim.Lean
	// avoidRepeats is for how many steps an event is unlikely once it has been taken.
	avoidRepeats    uint32
	turnsOnDecision bool
}

func newProfile(actors, kinds int) profile {
	return profile{kinds: make([]uint32, kinds), starved: make([]uint64, actors), leans: make([]sim.Lean, actors)}
}

func (p *profile) draw(style sim.Style, r *sim.Rand) {
	actors := len(p.starved)
	p.leaders = actors
	if style == sim.Structured {
		p.leaders = 1
	}
	if r.OneIn(2) {
		p.leaders = r.Between(1, actors)
	}
	p.turnsOnDecision = r.OneIn(2)
	p.avoidRepeats = 0
	if r.OneIn(2) {
		p.avoidRepeats = uint32(4 << r.Intn(5))
	}
	p.drawKinds(r)
	p.drawSides(style, r)
}

func (p *profile) drawKinds(r *sim.Rand) {
	const usual = 256
	weights := [...]uint32{0, 0, 1, usual / 16, usual, usual, usual, usual * 16}
	even := r.OneIn(4)
	for kind := range p.kinds {
		if p.kinds[kind] = usual; !even {
			p.kinds[kind] = weights[r.Intn(len(weights))]
		}
	}
}

// drawSides splits the actors into two sides. Each side leans its own way in the
// target's choices, and may be kept from the tags that the other side uses.
func (p *profile) drawSides(style sim.Style, r *sim.Rand) {
	var starved [2]uint64
	switch mode := r.Intn(8); {
	case mode < 3 && style == sim.Structured:
		starved[0] = r.Uint64()
		starved[1] = ^starved[0]
	case mode == 3:
		starved[0], starved[1] = r.Bits(4), r.Bits(4)
	case mode == 4:
		starved[0] = r.Bits(2)
		starved[1] = starved[0]
	}
	strength := [...]uint32{0, 12, 16, 16}[r.Intn(4)]
	leans := [2]sim.Lean{{Toward: uint32(r.Uint64()), Strength: strength}, {Toward: uint32(r.Uint64()), Strength: strength}}
	sides := r.Uint64()
	for actor := range p.starved {
		side := sides >> (actor % 64) & 1
		p.starved[actor], p.leans[actor] = starved[side], leans[side]
	}
}
