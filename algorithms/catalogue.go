// Package algorithms is the catalogue of built-in targets. Each is in a package of
// its own, written with the same API that any user has.
package algorithms

import (
	"github.com/quorumfuzz/quorumfuzz/algorithms/aspnesherlihy"
	"github.com/quorumfuzz/quorumfuzz/algorithms/ate"
	"github.com/quorumfuzz/quorumfuzz/algorithms/benor"
	"github.com/quorumfuzz/quorumfuzz/algorithms/disksynod"
	"github.com/quorumfuzz/quorumfuzz/algorithms/eigbyz"
	"github.com/quorumfuzz/quorumfuzz/algorithms/lastvoting"
	"github.com/quorumfuzz/quorumfuzz/algorithms/onethirdrule"
	"github.com/quorumfuzz/quorumfuzz/algorithms/paxos"
	"github.com/quorumfuzz/quorumfuzz/algorithms/scp"
	"github.com/quorumfuzz/quorumfuzz/algorithms/tendermint"
	"github.com/quorumfuzz/quorumfuzz/algorithms/uniformvoting"
	"github.com/quorumfuzz/quorumfuzz/algorithms/ute"
	"github.com/quorumfuzz/quorumfuzz/harness"
)

// All returns every built-in target.
func All() []harness.Target {
	return []harness.Target{
		onethirdrule.Target,
		uniformvoting.Target,
		lastvoting.Target,
		ute.Target,
		ate.Target,
		eigbyz.Target,
		benor.Target,
		aspnesherlihy.Target,
		disksynod.Target,
		scp.Target,
		paxos.Target,
		tendermint.Target,
	}
}
