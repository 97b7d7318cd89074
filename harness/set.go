package harness

import (
	"fmt"
	"iter"
	"math/bits"
	"strings"

	"github.com/quorumfuzz/quorumfuzz/internal/sim"
)

// Set is a set of processes: bit p stands for process p, so |, & and &^ are union,
// intersection and difference. Coverage ignores the names of processes, so it tells
// two Sets in a state apart only by their size. Use another type for sets of other things.
type Set uint64

// Everyone is the set of the processes 0..n-1.
func Everyone(n int) Set { return Set(sim.Everyone(n)) }

// Has reports whether p is in the set.
func (s Set) Has(p int) bool { return s>>uint(p)&1 != 0 }

// With returns the set with p added.
func (s Set) With(p int) Set { return s | 1<<uint(p) }

// Len is the number of processes in the set.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// All yields the processes in order.
func (s Set) All() iter.Seq[int] { return sim.Members(uint64(s)) }

// String gives "{p0,p2}".
func (s Set) String() string {
	var names []string
	for p := range s.All() {
		names = append(names, fmt.Sprint("p", p))
	}
	return "{" + strings.Join(names, ",") + "}"
}
