package main

import (
	"testing"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

func runs(count int) harness.Option {
	if testing.Short() {
		count /= 10
	}
	return harness.Runs(count)
}

func TestFixedMembership(t *testing.T) {
	harness.Check(t, target, runs(1000))
	harness.Check(t, target, runs(500), harness.With("pre-vote=true", "check-quorum=true", "max-size-per-msg=1"))
}

// The README describes the library's stale reads.
func TestMembershipChangesGiveAStaleRead(t *testing.T) {
	harness.Check(t, target, harness.Runs(5000), harness.With("membership=true"), harness.Properties("no-stale-read"), harness.ExpectViolation())
}

func TestMembershipChangesKeepTheLogSafe(t *testing.T) {
	harness.Check(t, target, runs(1000), harness.With("membership=true"), harness.Properties("slot-agreement", "no-lost-entry", "one-leader"))
}

func FuzzEtcdRaft(f *testing.F) { harness.Fuzz(f, target) }
