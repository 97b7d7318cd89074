package oracle

import (
	"cmp"
	"fmt"
	"slices"
)

// The names of the properties of a replicated log.
const (
	// SlotAgreement holds if no two commits, by any processes at any two moments, give one slot different entries.
	SlotAgreement = "slot-agreement"
	// NoLostEntry holds if a committed entry is always stored by some process, and by the leader of every later term.
	NoLostEntry = "no-lost-entry"
	// OneLeader holds if no two processes lead the same term.
	OneLeader = "one-leader"
	// NoStaleRead holds if each read reflects every slot that was acknowledged before the read began.
	NoStaleRead = "no-stale-read"
)

// Entry is the content of one slot of a log. Two entries are the same if their values are equal.
type Entry struct {
	Slot  uint64
	Value string
}

// String gives "3:x".
func (e Entry) String() string { return fmt.Sprintf("%d:%s", e.Slot, e.Value) }

// Act says who did something, and in which step. The step is -1 at the start.
type Act struct{ Process, Step int }

// LogViolation is a broken property of a log. The zero LogViolation is none.
type LogViolation struct {
	Property string
	// Message says what happened.
	Message string
	// Acts are those that the message speaks of.
	Acts []Act
}

// Log watches a replicated log through one run. Once it has grown, it allocates only for a violation.
type Log struct {
	// commits has the first commit of each slot, in the order of the slots.
	commits []commit
	leaders []leadership
	// latestTerm is the highest that anyone has led.
	latestTerm   uint64
	acknowledged acknowledgement
	reads        []read
}

type commit struct {
	Act
	Entry
	// by is the latest term in which the entry can have been committed.
	by uint64
}

type leadership struct {
	Act
	term uint64
}

type acknowledgement struct {
	Act
	slot  uint64
	given bool
}

type read struct {
	began int
	floor acknowledgement
}

func (a Act) when() string {
	if a.Step < 0 {
		return "at the start"
	}
	return fmt.Sprint("in step ", a.Step)
}

func (c *commit) said() string {
	return fmt.Sprintf("p%d committed %v %s", c.Process, c.Entry, c.when())
}

// Reset starts a run with an empty log.
func (l *Log) Reset() { *l = Log{commits: l.commits[:0], leaders: l.leaders[:0], reads: l.reads[:0]} }

// Commit records that a process takes an entry to be committed. It judges SlotAgreement.
func (l *Log) Commit(act Act, entry Entry) LogViolation {
	next := commit{act, entry, l.latestTerm}
	i, known := slices.BinarySearchFunc(l.commits, entry.Slot, func(c commit, slot uint64) int { return cmp.Compare(c.Slot, slot) })
	if !known {
		l.commits = slices.Insert(l.commits, i, next)
	} else if first := &l.commits[i]; first.Value != entry.Value {
		return LogViolation{SlotAgreement, first.said() + ", " + next.said(), []Act{first.Act, act}}
	}
	return LogViolation{}
}

// Lead records that a process leads a term, which must come before any commit in that term. It judges OneLeader.
func (l *Log) Lead(act Act, term uint64) LogViolation {
	l.latestTerm = max(l.latestTerm, term)
	i := slices.IndexFunc(l.leaders, func(other leadership) bool { return other.term == term })
	if i < 0 {
		l.leaders = append(l.leaders, leadership{act, term})
	} else if first := l.leaders[i]; first.Process != act.Process {
		message := fmt.Sprintf("term %d has two leaders: p%d %s, and p%d %s", term, first.Process, first.when(), act.Process, act.when())
		return LogViolation{OneLeader, message, []Act{first.Act, act}}
	}
	return LogViolation{}
}

// Inherits judges NoLostEntry for the leader of a term, given a test of whether it stores an entry.
// A leader that takes office late is not held to what was committed after its term.
func (l *Log) Inherits(act Act, term uint64, stores func(Entry) bool) LogViolation {
	for i := range l.commits {
		if c := &l.commits[i]; c.by < term && !stores(c.Entry) {
			message := fmt.Sprintf("%s, but p%d leads term %d %s without it", c.said(), act.Process, term, act.when())
			return LogViolation{NoLostEntry, message, []Act{c.Act, act}}
		}
	}
	return LogViolation{}
}

// Survives judges NoLostEntry after a step, given a test of whether any process stores an entry.
func (l *Log) Survives(step int, stored func(Entry) bool) LogViolation {
	for i := range l.commits {
		if c := &l.commits[i]; !stored(c.Entry) {
			return LogViolation{NoLostEntry, fmt.Sprintf("%s, but after step %d nobody stores it", c.said(), step), []Act{c.Act}}
		}
	}
	return LogViolation{}
}

// Acknowledge records that a client has been shown the effect of a slot.
func (l *Log) Acknowledge(act Act, slot uint64) {
	if !l.acknowledged.given || slot > l.acknowledged.slot {
		l.acknowledged = acknowledgement{act, slot, true}
	}
}

// BeginRead records that a client has begun a read in this step. It returns the read's number, counting from 0.
func (l *Log) BeginRead(step int) int {
	l.reads = append(l.reads, read{step, l.acknowledged})
	return len(l.reads) - 1
}

// AnswerRead records that a read was answered from the slots up to this one. It judges NoStaleRead.
// It panics if BeginRead has not given out that number.
func (l *Log) AnswerRead(act Act, number int, slot uint64) LogViolation {
	if number < 0 || number >= len(l.reads) {
		panic(fmt.Sprintf("read %d is answered, but was never begun", number))
	}
	r := &l.reads[number]
	if slot >= r.floor.slot {
		return LogViolation{}
	}
	message := fmt.Sprintf("p%d acknowledged slot %d %s, but p%d answered a read begun in step %d from slot %d",
		r.floor.Process, r.floor.slot, r.floor.when(), act.Process, r.began, slot)
	return LogViolation{NoStaleRead, message, []Act{r.floor.Act, act}}
}
