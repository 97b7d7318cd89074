package algorithms_test

import (
	"testing"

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

func FuzzOneThirdRule(f *testing.F)  { harness.Fuzz(f, onethirdrule.Target) }
func FuzzUniformVoting(f *testing.F) { harness.Fuzz(f, uniformvoting.Target) }
func FuzzLastVoting(f *testing.F)    { harness.Fuzz(f, lastvoting.Target) }
func FuzzUTE(f *testing.F)           { harness.Fuzz(f, ute.Target) }
func FuzzATE(f *testing.F)           { harness.Fuzz(f, ate.Target) }
func FuzzEIGByz(f *testing.F)        { harness.Fuzz(f, eigbyz.Target) }
func FuzzBenOr(f *testing.F)         { harness.Fuzz(f, benor.Target) }
func FuzzAspnesHerlihy(f *testing.F) { harness.Fuzz(f, aspnesherlihy.Target) }
func FuzzDiskSynod(f *testing.F)     { harness.Fuzz(f, disksynod.Target) }
func FuzzSCP(f *testing.F)           { harness.Fuzz(f, scp.Target) }
func FuzzPaxos(f *testing.F)         { harness.Fuzz(f, paxos.Target) }
func FuzzTendermint(f *testing.F)    { harness.Fuzz(f, tendermint.Target) }
