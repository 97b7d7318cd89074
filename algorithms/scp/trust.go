package scp

import (
	"slices"
	"strconv"
	"strings"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

// trust is the module's Quorum, BlockingSet and FailProneSet.
type trust struct {
	everyone harness.Set
	// Without explicit quorums, any set of this size is one.
	size      int
	quorums   []harness.Set
	failProne []harness.Set
}

// hasQuorum is true if some quorum lies within the nodes.
func (t *trust) hasQuorum(nodes harness.Set) bool {
	if t.quorums == nil {
		return nodes.Len() >= t.size
	}
	for _, quorum := range t.quorums {
		if quorum&^nodes == 0 {
			return true
		}
	}
	return false
}

// blocks is true if the nodes meet every quorum.
func (t *trust) blocks(nodes harness.Set) bool { return !t.hasQuorum(t.everyone &^ nodes) }

// intersect is true if any two quorums share a node outside byz.
func (t *trust) intersect(byz harness.Set) bool {
	if t.quorums == nil {
		return 2*t.size-t.everyone.Len() > byz.Len()
	}
	return !slices.ContainsFunc(t.quorums, func(quorum harness.Set) bool { return !t.blocks(quorum &^ byz) })
}

const (
	bySize  = "by-size"
	byCount = "by-count"
	// maxSets bounds a list of sets, since the bounds take every pair of quorums with every fail-prone set.
	maxSets = 256
)

func readTrust(p *harness.Params, n int) trust {
	t := trust{everyone: harness.Everyone(n)}
	const sizeDoc, countDoc = "any set of this many nodes is a quorum", "this many nodes, the last ones, are Byzantine"
	tolerated := 0
	if text := p.Text("quorums", bySize, "explicit quorums, such as 0,1/1,2"); strings.EqualFold(text, bySize) {
		t.size = p.Int("quorum", 2*n/3+1, 1, n, sizeDoc)
		tolerated = max(0, min(2*t.size-n-1, n-t.size))
	} else if t.quorums = parseSets(p, "quorums", text, n); slices.Contains(t.quorums, 0) {
		p.Refuse("parameter quorums holds an empty quorum")
	} else if p.Int("quorum", 0, 0, n, sizeDoc) != 0 {
		p.Refuse("give either quorum or quorums, not both")
	}

	if text := p.Text("fail-prone", byCount, "the sets of which any one may be the Byzantine nodes, such as none/0/2"); strings.EqualFold(text, byCount) {
		t.failProne = []harness.Set{t.everyone &^ harness.Everyone(n-p.Int("byzantine", tolerated, 0, n, countDoc))}
	} else if t.failProne = parseSets(p, "fail-prone", text, n); p.Int("byzantine", 0, 0, n, countDoc) != 0 {
		p.Refuse("give either byzantine or fail-prone, not both")
	}
	if slices.Contains(t.failProne, t.everyone) {
		p.Refuse("all %d nodes would be Byzantine, which leaves none to take a step", n)
	}

	p.Proved(!slices.ContainsFunc(t.failProne, func(byz harness.Set) bool { return !t.intersect(byz) }), "quorums of which any two share an honest node")
	p.Proved(!slices.ContainsFunc(t.failProne, t.blocks), "blocking sets that each hold an honest node")
	return t
}

// parseSets reads sets of nodes such as "0,1/1,2". The empty set is "none".
func parseSets(p *harness.Params, name, text string, n int) []harness.Set {
	if strings.Count(text, "/") >= maxSets {
		p.Refuse("parameter %s holds more than %d sets", name, maxSets)
	}
	var sets []harness.Set
	for members := range strings.SplitSeq(text, "/") {
		var set harness.Set
		if !strings.EqualFold(strings.TrimSpace(members), "none") {
			for member := range strings.SplitSeq(members, ",") {
				node, err := strconv.Atoi(strings.TrimSpace(member))
				if err != nil || node < 0 || node >= n {
					p.Refuse("parameter %s holds %.20q: it must list nodes from 0 to %d, with a slash between sets, such as 0,1/1,2", name, member, n-1)
				}
				set = set.With(node)
			}
		}
		if !slices.Contains(sets, set) {
			sets = append(sets, set)
		}
	}
	return sets
}
