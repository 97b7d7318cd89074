package eigbyz

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

// level holds a value, or none, for each label of one length. Labels are lists of
// distinct processes, in lexical order, so the children of a label lie side by side.
type level []int8

const missing = int8(harness.None)

// String gives the values in order, with "-" for none.
func (l level) String() string {
	const longest = 120
	if len(l) > 1 && slices.Max(l) == missing {
		return "[none]"
	}
	var parts []string
	for _, v := range l[:min(len(l), longest)] {
		if v == missing {
			parts = append(parts, "-")
		} else {
			parts = append(parts, fmt.Sprint(v))
		}
	}
	if len(l) > longest {
		parts = append(parts, "…")
	}
	if len(l) == 1 {
		return parts[0]
	}
	if slices.Max(l) < 10 {
		return "[" + strings.Join(parts, "") + "]"
	}
	return "[" + strings.Join(parts, ",") + "]"
}

// label describes one node of the tree.
type label struct {
	members harness.Set
	last    int
	// name is "[p0,p2]". Leaves have none, since no message carries them.
	name string
}

// maxEntries bounds the leaves of all the processes' trees together.
const maxEntries = 4 << 20

// labelsOf returns the labels by length, from 0 to f+1.
func labelsOf(p *harness.Params, n, f int) [][]label {
	entries := n
	for length := 0; length <= f; length++ {
		if entries *= n - length; entries > maxEntries {
			p.Refuse("with n=%d and f=%d the trees would have more than %d leaves in all: lower n or f", n, f, maxEntries)
		}
	}
	labels := [][]label{{{name: "[]"}}}
	for length := 0; length <= f; length++ {
		children := make([]label, 0, len(labels[length])*(n-length))
		for _, parent := range labels[length] {
			for q := range (harness.Everyone(n) &^ parent.members).All() {
				child := label{members: parent.members.With(q), last: q}
				if length < f {
					child.name = strings.Replace(fmt.Sprintf("%s,p%d]", strings.TrimSuffix(parent.name, "]"), q), "[,", "[", 1)
				}
				children = append(children, child)
			}
		}
		labels = append(labels, children)
	}
	return labels
}

// emptyTree has none at every label.
func emptyTree(labels [][]label) []level {
	var tree []level
	for _, ofLength := range labels {
		tree = append(tree, slices.Repeat(level{missing}, len(ofLength)))
	}
	return tree
}
