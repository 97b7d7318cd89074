// Package oracle states the properties of consensus as monitors that watch a run.
//
// The three models in package harness feed these monitors themselves, so a target needs only the
// names of the properties. The monitors also work alone, on a simulator's events or a cluster's log.
package oracle

import "strconv"

// Value is something that processes propose and decide. Inputs count from 0.
type Value int

// None stands for no value: no decision yet, or no vote.
const None Value = -1

// String gives the number, or "none".
func (v Value) String() string {
	if v == None {
		return "none"
	}
	return strconv.Itoa(int(v))
}

// The names of the consensus properties.
const (
	// Agreement holds if no two processes decide differently, at any two moments of a run.
	Agreement = "agreement"
	// Irrevocability holds if no process changes or withdraws its decision.
	Irrevocability = "irrevocability"
	// Integrity holds if every decision was proposed by some process.
	Integrity = "integrity"
	// Validity holds if, when all propose one value, no other is decided.
	Validity = "validity"
	// Termination holds if everyone has decided once the algorithm's conditions for progress have held.
	Termination = "termination"
)
