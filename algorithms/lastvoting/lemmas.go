package lastvoting

import (
	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/heardof"
)

type config = heardof.Config[state]

var lemmas = []heardof.Invariant[state]{
	{Name: "timestamps-are-bounded", Doc: "no timestamp is ahead of its phase", Holds: timestampsAreBounded},
	{Name: "commit-has-majority", Doc: "only a coordinator that a majority follows commits, and only one that has committed is ready", Holds: commitHasMajority},
	{Name: "timestamp-fixes-value", Doc: "processes with the same positive timestamp hold the same value", Holds: timestampFixesValue},
	{Name: "decision-has-majority", Doc: "a majority has a recent timestamp, and all who do hold the decided value", Holds: decisionHasMajority},
}

func timestampsAreBounded(c *config) bool {
	// A vote is adopted in step 1, so the stamp of a phase exists from its step 2 on.
	latest := (c.Round + 2) / 4
	return c.Every(func(s *state) bool { return s.timestamp <= latest })
}

func commitHasMajority(c *config) bool {
	for p, s := range c.States {
		if s.ready && (!s.commit || c.Step != 3) {
			return false
		}
		if !s.commit {
			continue
		}
		followers := 0
		for _, coordinator := range c.Coordinators {
			if coordinator == p {
				followers++
			}
		}
		if followers <= len(c.States)/2 || c.Coordinators[p] != p || s.vote == none {
			return false
		}
	}
	return true
}

func timestampFixesValue(c *config) bool {
	return c.Every(func(one *state) bool {
		return one.timestamp == 0 || c.Every(func(other *state) bool { return other.timestamp != one.timestamp || other.x == one.x })
	})
}

func decisionHasMajority(c *config) bool {
	decided := c.Any(func(s *state) harness.Value { return s.decide })
	if decided == none {
		return true
	}
	// A timestamp is recent if it is later than that of everyone who holds another value.
	stale := 0
	for _, s := range c.States {
		if s.x != decided {
			stale = max(stale, s.timestamp)
		}
	}
	return c.Count(func(s *state) bool { return s.timestamp > stale }) > len(c.States)/2
}
