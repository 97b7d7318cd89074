package scp

import "github.com/quorumfuzz/quorumfuzz/harness"

// ground is one alternative of a guard: enough nodes have said something.
type ground struct {
	enough       func(harness.Set) bool
	honest       harness.Set
	kind, saying string
}

func (t *trust) byQuorum(honest harness.Set, saying string) ground {
	return ground{t.hasQuorum, honest, "quorum", saying}
}

func (t *trust) byBlockingSet(honest harness.Set, saying string) ground {
	return ground{t.blocks, honest, "blocking set", saying}
}

// explain notes the Byzantine nodes without whose word the step could not be taken, if there are any.
func explain(c *harness.Choices, byz harness.Set, grounds ...ground) {
	for _, g := range grounds {
		if g.enough(g.honest) {
			return
		}
	}
	for _, g := range grounds {
		if !g.enough(g.honest | byz) {
			continue
		}
		needed := byz
		for n := range byz.All() {
			if g.enough(g.honest | needed&^only(n)) {
				needed &^= only(n)
			}
		}
		c.Note("relies on Byzantine %v: the %s %v has %s", needed, g.kind, g.honest|needed, g.saying)
		return
	}
}
