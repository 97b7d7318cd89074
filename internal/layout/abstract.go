package layout

import (
	"encoding/binary"
	"math/bits"
	"reflect"
	"unsafe"
)

// Abstraction hashes a T so that renaming the processes leaves the hash as it is.
//
// A slice or array of n elements is taken to be indexed by process, and a value of
// the set type counts only by its size. The outermost such slices are read in step,
// so that pc[p] stays with value[p]. Deeper ones count as multisets. A process
// number that is stored as a plain integer is not recognised. The slices and arrays
// of a field with the tag `fuzz:"ordered"` are never taken to be indexed by process.
type Abstraction[T any] struct {
	root       *shape
	perProcess []uint64
	scratch    []byte
}

type shapeKind uint8

const (
	shapePlain shapeKind = iota // hashed as it is
	shapeSet
	shapeStruct
	shapeArray
	shapeSlice
)

type shape struct {
	kind   shapeKind
	offset uintptr
	plan   *plan
	fields []shape
	elem   *shape
	count  int
	// ordered is set on a slice or array that is not indexed by process, whatever its length.
	ordered bool
}

// Abstract compiles the abstraction for n processes. The set type must be a uint64 bit mask.
func (l *Layout[T]) Abstract(n int, set reflect.Type) *Abstraction[T] {
	root := shapeOf(reflect.TypeFor[T](), n, set, 0)
	return &Abstraction[T]{root: &root, perProcess: make([]uint64, n)}
}

func shapeOf(t reflect.Type, n int, set reflect.Type, depth int) shape {
	const deepest = 8 // ends the descent into a recursive type
	// Of has compiled the whole, so each part compiles.
	compiled, _ := compile(t, map[reflect.Type]*plan{})
	s := shape{plan: compiled}
	switch kind := t.Kind(); {
	case depth > deepest:
	case t == set:
		s.kind = shapeSet
	case kind == reflect.Struct:
		for field := range t.Fields() {
			part := shapeOf(field.Type, n, set, depth+1)
			part.offset = field.Offset
			for inner := &part; inner != nil && field.Tag.Get("fuzz") == "ordered"; inner = inner.elem {
				inner.ordered = true
			}
			s.addField(part)
			if part.kind != shapePlain {
				s.kind = shapeStruct
			}
		}
	case kind == reflect.Slice || kind == reflect.Array:
		elem := shapeOf(t.Elem(), n, set, depth+1)
		s.elem = &elem
		if kind == reflect.Slice {
			s.kind = shapeSlice
		} else if t.Len() == n || elem.kind != shapePlain {
			s.kind, s.count = shapeArray, t.Len()
		}
	}
	return s
}

// addField takes in the fields of a nested struct one by one, which saves a call in each hash.
func (s *shape) addField(part shape) {
	if part.kind != shapeStruct {
		s.fields = append(s.fields, part)
		return
	}
	for _, inner := range part.fields {
		inner.offset += part.offset
		s.fields = append(s.fields, inner)
	}
}

// Local hashes the state of one process.
func (a *Abstraction[T]) Local(v *T) uint64 { return a.hash(a.root, unsafe.Pointer(v), 1, false) }

// Global hashes a state that holds all the processes.
func (a *Abstraction[T]) Global(v *T) uint64 {
	clear(a.perProcess)
	hash := a.hash(a.root, unsafe.Pointer(v), 1, true)
	for _, process := range a.perProcess {
		hash += Mix(process, 0)
	}
	return Mix(hash, 0)
}

func (a *Abstraction[T]) hash(s *shape, at unsafe.Pointer, hash uint64, outermost bool) uint64 {
	count := s.count
	switch s.kind {
	case shapePlain:
		return a.hashPlain(s.plan, at, hash)
	case shapeSet:
		return Mix(hash, uint64(bits.OnesCount64(*(*uint64)(at))))
	case shapeStruct:
		return a.hashFields(s.fields, at, hash, outermost)
	case shapeSlice:
		header := (*sliceHeader)(at)
		at, count = header.data, header.len
	case shapeArray:
	}
	size := s.elem.plan.size
	byProcess := count == len(a.perProcess) && !s.ordered
	switch {
	case byProcess && outermost:
		for p := range a.perProcess {
			a.perProcess[p] = a.hash(s.elem, unsafe.Add(at, uintptr(p)*size), a.perProcess[p], false)
		}
		return hash
	case byProcess:
		var sum uint64
		for i := range uintptr(count) {
			sum += a.hash(s.elem, unsafe.Add(at, i*size), 1, false)
		}
		return Mix(hash, sum)
	case s.elem.kind == shapePlain && s.elem.plan.dense:
		return Mix(hash, HashBytes(bytesAt(at, size*uintptr(count))))
	}
	for i := range uintptr(count) {
		hash = a.hash(s.elem, unsafe.Add(at, i*size), hash, outermost)
	}
	return hash
}

func (a *Abstraction[T]) hashFields(fields []shape, at unsafe.Pointer, hash uint64, outermost bool) uint64 {
	// The sizes of up to seven sets share one word, above a leading 1.
	sizes := uint64(1)
	for i := range fields {
		field := &fields[i]
		if field.kind != shapeSet {
			hash = a.hash(field, unsafe.Add(at, field.offset), hash, outermost)
		} else if sizes = sizes<<8 | uint64(bits.OnesCount64(*(*uint64)(unsafe.Add(at, field.offset)))); sizes >= 1<<56 {
			hash, sizes = Mix(hash, sizes), 1
		}
	}
	if sizes == 1 {
		return hash
	}
	return Mix(hash, sizes)
}

func (a *Abstraction[T]) hashPlain(p *plan, at unsafe.Pointer, hash uint64) uint64 {
	switch {
	case !p.dense:
		a.scratch = p.encode(a.scratch[:0], at)
		return Mix(hash, HashBytes(a.scratch))
	case p.size == 1:
		return Mix(hash, uint64(*(*byte)(at)))
	case p.size >= 4 && p.size <= 8:
		// Two halves, which may overlap, hold all of it.
		first, last := (*[4]byte)(at), (*[4]byte)(unsafe.Add(at, p.size-4))
		return Mix(hash, uint64(binary.LittleEndian.Uint32(first[:]))<<32|uint64(binary.LittleEndian.Uint32(last[:])))
	}
	return Mix(hash, HashBytes(bytesAt(at, p.size)))
}
