package sim

import (
	"iter"
	"math/bits"
)

// Rand is a small, fast generator (wyrand). Its value is its seed.
type Rand uint64

// Uint64 returns 64 random bits.
func (r *Rand) Uint64() uint64 {
	*r += 0xa0761d6478bd642f
	hi, lo := bits.Mul64(uint64(*r), uint64(*r)^0xe7037ed1a0b428db)
	return hi ^ lo
}

// Intn returns a number below n.
func (r *Rand) Intn(n int) int {
	hi, _ := bits.Mul64(r.Uint64(), uint64(n))
	return int(hi)
}

// Between returns a number in lo..hi.
func (r *Rand) Between(lo, hi int) int { return lo + r.Intn(hi-lo+1) }

// OneIn is true once in n times.
func (r *Rand) OneIn(n int) bool { return r.Intn(n) == 0 }

// Scale returns a number in 1..n, with each doubling about as likely as the next.
func (r *Rand) Scale(n int) int {
	least := 1 << r.Intn(bits.Len(uint(n)))
	return r.Between(least, min(2*least-1, n))
}

// Bits returns a word in which each bit is set with a chance of sixteenths/16.
func (r *Rand) Bits(sixteenths int) uint64 {
	if sixteenths >= 16 {
		return ^uint64(0)
	}
	var word uint64
	for digit := bits.TrailingZeros(uint(sixteenths)); digit < 4; digit++ {
		if sixteenths>>digit&1 == 1 {
			word |= r.Uint64()
		} else {
			word &= r.Uint64()
		}
	}
	return word
}

// Member returns a member of a set that is not empty.
func (r *Rand) Member(set uint64) int {
	for range r.Intn(bits.OnesCount64(set)) {
		set &= set - 1
	}
	return bits.TrailingZeros64(set)
}

// Some returns count members of a set, or all of it if it has no more. For speed
// they are neighbours, from a random place onward and round the end.
func (r *Rand) Some(set uint64, count int) uint64 {
	if count <= 0 {
		return 0
	}
	if count >= bits.OnesCount64(set) {
		return set
	}
	turn := r.Intn(bits.Len64(set))
	return bits.RotateLeft64(Lowest(bits.RotateLeft64(set, -turn), count), turn)
}

// Lowest returns the count lowest members of a set.
func Lowest(set uint64, count int) uint64 {
	rest := set
	for ; count > 0 && rest != 0; count-- {
		rest &= rest - 1
	}
	return set &^ rest
}

// Everyone is the set 0..n-1.
func Everyone(n int) uint64 { return 1<<uint(n) - 1 }

// Members yields the members of a set in order.
func Members(set uint64) iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := set; rest != 0; rest &= rest - 1 {
			if !yield(bits.TrailingZeros64(rest)) {
				return
			}
		}
	}
}
