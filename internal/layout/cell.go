package layout

import "unsafe"

// Cell holds a value that a user's code changes, and that is loaded afresh many times.
//
// That code may point a slice at memory that it shares, as in s.a = s.b or
// s.peers = everyone. Loading into such a slice would overwrite the other owner's
// data. So a Cell remembers the memory that it gave each slice, and loads only into that.
type Cell[T any] struct {
	Value  T
	layout *Layout[T]
	// owned has the slices of the last load, in the order that loading meets them.
	owned []ownedSlice
}

type ownedSlice struct {
	op     *op
	header sliceHeader
}

// NewCell returns a cell with the zero value.
func (l *Layout[T]) NewCell() *Cell[T] { return &Cell[T]{layout: l} }

// Load sets the value from what Encode wrote, and returns the rest of data.
func (c *Cell[T]) Load(data []byte) []byte {
	memory := pool{owned: c.owned}
	data = c.layout.plan.decode(data, unsafe.Pointer(&c.Value), &memory)
	c.owned = memory.owned
	return data
}

// Set makes the value a deep copy of src.
func (c *Cell[T]) Set(src *T) {
	l := c.layout
	if l.plan.flat {
		c.Value = *src
		return
	}
	l.scratch = l.Encode(l.scratch[:0], src)
	c.Load(l.scratch)
}

// pool hands out the memory for the slices of one load.
type pool struct {
	owned []ownedSlice
	used  int
}

// give points the slice at this address to memory of the pool's, and returns its first element.
func (p *pool) give(o *op, at unsafe.Pointer, length int) unsafe.Pointer {
	if p.used == len(p.owned) {
		p.owned = append(p.owned, ownedSlice{})
	}
	owned := &p.owned[p.used]
	p.used++
	// A slice that was appended to until it moved gets as much room from now on.
	if room := max(length, (*sliceHeader)(at).cap); owned.op != o || owned.header.cap < room {
		*owned = ownedSlice{o, o.allocate(room)}
	}
	owned.header.len = length
	*(*sliceHeader)(at) = owned.header
	return owned.header.data
}
