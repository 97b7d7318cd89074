package uniformvoting

import (
	"testing"

	"github.com/quorumfuzz/quorumfuzz/harness/heardof"
)

// No parameters break this lemma, so its state is constructed.
func TestVoteIsXFires(t *testing.T) {
	holds := func(s state) bool { return lemmas[1].Holds(&heardof.Config[state]{States: []*state{&s}}) }
	if !holds(state{x: 1, vote: 1, decide: none}) || holds(state{x: 0, vote: 1, decide: none}) {
		t.Errorf("%s must hold exactly when the vote is x", lemmas[1].Name)
	}
}
