package lastvoting

import "testing"

// No parameters break this lemma, so its states are constructed.
func TestTimestampsAreBoundedFires(t *testing.T) {
	stamped := []*state{{timestamp: 2}}
	if timestampsAreBounded(&config{Round: 5, States: stamped}) || !timestampsAreBounded(&config{Round: 6, States: stamped}) {
		t.Error("timestamp 2 must first be allowed once round 5 is done")
	}
}
