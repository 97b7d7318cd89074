package explore

import (
	"sync"
	"sync/atomic"
)

// The widths of a table's slots, in words.
const (
	singles = 1
	pairs   = 2
)

// table is a hash table with linear probing. A slot's first word is its tag and key, or 0 if it is free.
// All but warm need the shard's lock.
type table struct {
	words atomic.Pointer[[]uint64]
	used  int
}

func (t *table) warm(id nodeID, width int) {
	if words := t.words.Load(); words != nil {
		// Go has no prefetch, but it keeps an atomic load whose result is unused.
		atomic.LoadUint64(&(*words)[int(id)*width&(len(*words)-1)])
	}
}

// probe returns the slot that holds a key, or else the free one where it belongs.
func probe(words []uint64, key uint64, width int) []uint64 {
	for i := int(key) * width; ; i += width {
		i &= len(words) - 1
		if word := words[i]; word == 0 || word&keyMask == key {
			return words[i : i+width]
		}
	}
}

func (t *table) find(id nodeID, width int) []uint64 {
	if t.used == 0 {
		return nil
	}
	if slot := probe(*t.words.Load(), uint64(id)&keyMask, width); slot[0] != 0 {
		return slot
	}
	return nil
}

func (t *table) insert(id nodeID, tag uint64, width int, from *slabs) (slot []uint64, added bool) {
	words := t.words.Load()
	if words == nil || t.used*width >= len(*words)/4*3 {
		words = t.grow(width, from)
	}
	key := uint64(id) & keyMask
	if slot = probe(*words, key, width); slot[0] != 0 {
		return slot, false
	}
	atomic.StoreUint64(&slot[0], tag<<keyBits|key)
	t.used++
	return slot, true
}

func (t *table) grow(width int, from *slabs) *[]uint64 {
	var old []uint64
	if words := t.words.Load(); words != nil {
		old = *words
	}
	words := from.exchange(len(old), max(2*len(old), 4*width))
	for i := 0; i < len(old); i += width {
		if old[i] != 0 {
			slot := probe(words, old[i]&keyMask, width)
			slot[0], slot[width-1] = old[i], old[i+width-1]
		}
	}
	t.words.Store(&words)
	return &words
}

// slabs hands out the memory of tables, in pieces large enough for huge pages. All shards
// outgrow a size at about the same time, so the collector soon gets a slab back.
type slabs struct {
	mu   sync.Mutex
	rest []uint64
	// bytes is the size of the tables in use.
	bytes atomic.Int64
}

// exchange gives a zeroed table to take the place of one of oldSize words.
func (s *slabs) exchange(oldSize, size int) []uint64 {
	const smallTable, slabSize = 256, 1 << 20
	s.bytes.Add(int64(8 * (size - oldSize)))
	if size <= smallTable {
		return make([]uint64, size)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.rest) < size {
		s.rest = make([]uint64, max(slabSize, size))
		preferHugePages(s.rest)
	}
	words := s.rest[:size:size]
	s.rest = s.rest[size:]
	return words
}
