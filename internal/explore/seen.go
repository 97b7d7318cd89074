package explore

import (
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/quorumfuzz/quorumfuzz/internal/sim"
)

// nodeID is the fingerprint of a node: a state of the specification, with what the oracles
// remember of the way there. Its top bits choose a shard, and depend on the state alone.
type nodeID uint64

const (
	shardBits = 10
	keyBits   = 64 - shardBits
	keyMask   = 1<<keyBits - 1
	// A table has no need to store the shard's bits, so they hold a tag: the node's depth plus one, up to this.
	deepestTag = 1<<shardBits - 1
)

// identify returns the fingerprints of a transition's node and of its state. They are equal if the oracles remember nothing.
func identify(t *sim.Transition) (node, variables nodeID) {
	variables = nodeID(xxhash.Sum64(t.State[:t.Variables]))
	if t.Variables == len(t.State) {
		return variables, variables
	}
	return variables&^keyMask | nodeID(xxhash.Sum64(t.State))&keyMask, variables
}

// seen holds the fingerprints of all that a search has reached.
type seen struct {
	shards [1 << shardBits]shard
	slabs  slabs
	// shared is set while several workers run. One alone needs no locks.
	shared bool
}

type shard struct {
	sync.Mutex
	// nodes maps each node to its parent.
	nodes table
	// remembered has the states of the nodes in which the oracles remember something.
	remembered table
	abstract   table
	_          [8]byte // fills a cache line
}

func (s *seen) shardOf(id nodeID) *shard { return &s.shards[id>>keyBits] }

func (s *seen) lock(sh *shard) {
	if s.shared {
		sh.Lock()
	}
}

func (s *seen) unlock(sh *shard) {
	if s.shared {
		sh.Unlock()
	}
}

// warm brings a node's slot into the cache.
func (s *seen) warm(id nodeID) { s.shardOf(id).nodes.warm(id, pairs) }

// add records an arrival, and says whether its node and its state are new.
func (s *seen) add(a *arrival, depth int) (newNode, newState bool) {
	sh, tag := s.shardOf(a.node), uint64(min(depth+1, deepestTag))
	s.lock(sh)
	slot, newNode := sh.nodes.insert(a.node, tag, pairs, &s.slabs)
	// Keeping the least parent makes the counterexample independent of which worker came first.
	if newNode || slot[0]>>keyBits == tag && tag != deepestTag && uint64(a.parent) < slot[1] {
		slot[1] = uint64(a.parent)
	}
	switch {
	case !newNode:
	case a.node == a.variables:
		newState = sh.remembered.find(a.variables, singles) == nil
	default:
		_, first := sh.remembered.insert(a.variables, 1, singles, &s.slabs)
		newState = first && sh.nodes.find(a.variables, pairs) == nil
	}
	s.unlock(sh)
	return newNode, newState
}

// path returns the nodes from an initial one to this one, which lies at this depth.
func (s *seen) path(id nodeID, depth int) []nodeID {
	path := make([]nodeID, depth+1)
	for i := depth; i >= 0; i-- {
		sh := s.shardOf(id)
		sh.Lock()
		path[i], id = id, nodeID(sh.nodes.find(id, pairs)[1])
		sh.Unlock()
	}
	return path
}

func (s *seen) addAbstract(hashes []uint64) {
	for _, hash := range hashes {
		s.shardOf(nodeID(hash)).abstract.warm(nodeID(hash), singles)
	}
	for _, hash := range hashes {
		sh := s.shardOf(nodeID(hash))
		s.lock(sh)
		sh.abstract.insert(nodeID(hash), 1, singles, &s.slabs)
		s.unlock(sh)
	}
}

func (s *seen) abstractStates() uint64 {
	var count uint64
	for i := range s.shards {
		count += uint64(s.shards[i].abstract.used)
	}
	return count
}
