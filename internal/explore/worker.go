package explore

import (
	"sync/atomic"

	"github.com/quorumfuzz/quorumfuzz/internal/sim"
)

// batchSize is how many states are looked up together, so that their cache misses overlap.
const batchSize = 64

// worker expands states with a machine of its own.
type worker struct {
	*search
	space sim.Space
	visit func(*sim.Transition) bool

	// current is the node in hand, which lies level steps from an initial state.
	current nodeID
	state   []byte
	level   int
	// steps is the length of the run that the target's code is now asked about.
	steps int

	arrivals  []arrival
	encoded   []byte
	abstracts []uint64
	next      queue

	reached, stateGoals uint64

	// The supervisor sets asked, and a busy worker clears it whenever the target's code returns.
	busy, asked atomic.Bool
	// silentTicks belongs to the supervisor.
	silentTicks int
}

// arrival is a successor that waits to be looked up. Its bytes end at end in worker.encoded.
type arrival struct {
	node, variables, parent nodeID
	end                     int
}

func newWorker(s *search, space sim.Space) *worker {
	w := &worker{search: s, space: space, next: queue{pool: &s.blocks}}
	w.visit = w.arrive
	if slow, ok := space.(sim.Interruptible); ok {
		slow.StopWhen(func() bool {
			w.answer()
			return w.stopped.Load() != nil
		})
	}
	return w
}

func (w *worker) visitRoots() {
	w.level = amongRoots
	w.busy.Store(true)
	defer w.busy.Store(false)
	w.guarded(func() { w.space.Roots(w.visit) })
	w.flush()
}

func (w *worker) visitLevel(level []*block, taken *atomic.Int64, depth int) {
	w.level = depth
	w.busy.Store(true)
	defer w.busy.Store(false)
	examine := w.examine
	for w.stopped.Load() == nil {
		i := int(taken.Add(1)) - 1
		if i >= len(level) {
			break
		}
		for node, state := range level[i].all {
			if w.stopped.Load() != nil {
				break
			}
			w.current, w.state = node, state
			w.answer()
			w.guarded(examine)
		}
		w.expanded.Add(uint64(level[i].count))
		w.blocks.put(level[i])
	}
	w.flush()
}

func (w *worker) answer() {
	if w.asked.Load() {
		w.asked.Store(false)
	}
}

func (w *worker) guarded(callTarget func()) {
	if !survive(callTarget) {
		w.found()
	}
}

func (w *worker) found() { w.offer(&lead{node: w.current, depth: w.level, steps: w.steps}) }

func (w *worker) examine() {
	w.steps = w.level
	w.space.Load(w.state)
	inspection := w.space.Inspect()
	if inspection.Violated != "" {
		w.found()
		return
	}
	w.reached, w.stateGoals = w.reached|inspection.Goals, inspection.StateGoals
	if w.abstracts = append(w.abstracts, inspection.Abstract); len(w.abstracts) == batchSize {
		w.flushAbstracts()
	}
	if bound := w.space.Depth(); bound != 0 && w.level >= bound {
		return
	}
	w.steps++
	if best := w.best.Load(); best == nil || (&lead{node: w.current, steps: w.steps}).before(best) {
		w.space.Expand(w.visit)
	}
}

func (w *worker) arrive(t *sim.Transition) bool {
	if t.Violated != "" {
		w.found()
		return false
	}
	w.answer()
	node, variables := identify(t)
	w.encoded = append(w.encoded, t.State...)
	if w.arrivals = append(w.arrivals, arrival{node, variables, w.current, len(w.encoded)}); len(w.arrivals) < batchSize {
		return true
	}
	w.flush()
	return w.stopped.Load() == nil
}

// flush looks the arrivals up, and queues the new ones.
func (w *worker) flush() {
	if w.best.Load() == nil {
		w.admit()
	}
	w.arrivals, w.encoded = w.arrivals[:0], w.encoded[:0]
	w.flushAbstracts()
}

func (w *worker) admit() {
	for i := range w.arrivals {
		w.seen.warm(w.arrivals[i].node)
	}
	var nodes, states uint64
	start := 0
	for i := range w.arrivals {
		a := &w.arrivals[i]
		newNode, newState := w.seen.add(a, w.level+1)
		if newNode {
			w.next.add(a.node, w.encoded[start:a.end])
			nodes++
		}
		if newState {
			states++
		}
		start = a.end
	}
	w.nodes.Add(nodes)
	if states = w.states.Add(states); w.MaxStates != 0 && states > w.MaxStates {
		w.stop(StateLimit)
	}
	if w.MaxBytes != 0 && w.bytes() > w.MaxBytes {
		w.stop(MemoryLimit)
	}
}

func (w *worker) flushAbstracts() {
	w.seen.addAbstract(w.abstracts)
	w.abstracts = w.abstracts[:0]
}
