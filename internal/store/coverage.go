package store

import "github.com/quorumfuzz/quorumfuzz/internal/stats"

// CoverageQuery selects the instances that match all of its fields that are set.
type CoverageQuery struct {
	// Campaign is the whole ID of the campaign whose runs are counted. Empty counts all runs.
	Campaign string
	Target   string
	Key      string
}

// Coverage is what the runs of one instance have covered.
type Coverage struct {
	Instance
	Counts stats.Counts `json:"counts"`
	// States is the number of distinct abstract states. It is an estimate unless Exact.
	States uint64 `json:"states"`
	Exact  bool   `json:"exact"`
	// Reachable is how many abstract states there are, or 0 if no exploration has counted them.
	Reachable uint64 `json:"reachable,omitempty"`
	// Curve is States over runs, and ends at the present. Its points lie further apart as the runs grow.
	Curve []stats.Point `json:"curve"`
}
