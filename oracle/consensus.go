package oracle

import (
	"fmt"
	"math/bits"
)

// Decision is a process's decision and the step in which it was taken.
type Decision struct {
	Process int
	Value   Value
	Step    int
}

// Violation is a decision that breaks a property.
type Violation struct {
	Property string
	Decision Decision
	// Earlier is the decision that it contradicts, for agreement and irrevocability.
	// For validity, its Value is the unanimous input.
	Earlier Decision
}

// Explain says what happened. The unit is the name of a step, such as "round".
func (v *Violation) Explain(unit string) string {
	said := func(d Decision) string {
		if d.Step < 0 {
			return fmt.Sprintf("p%d decided %v at the start", d.Process, d.Value)
		}
		return fmt.Sprintf("p%d decided %v in %s %d", d.Process, d.Value, unit, d.Step)
	}
	switch {
	case v.Property == Integrity:
		return said(v.Decision) + ", which nobody proposed"
	case v.Property == Validity:
		return fmt.Sprintf("%s, though everyone proposed %v", said(v.Decision), v.Earlier.Value)
	case v.Property == Termination:
		return fmt.Sprintf("p%d has not decided by the end of %s %d, when the conditions for progress have held", v.Decision.Process, unit, v.Decision.Step)
	case v.Decision.Value == None:
		return fmt.Sprintf("%s, and withdrew it in %s %d", said(v.Earlier), unit, v.Decision.Step)
	}
	return said(v.Earlier) + ", " + said(v.Decision)
}

// Checks selects the safety properties that a Consensus monitor reports.
type Checks struct {
	Agreement, Irrevocability, Integrity, Validity bool
	// Forgetful says that a process may lose its decision, as in a crash. It must
	// then agree with its former self, and irrevocability does not apply.
	Forgetful bool
}

// Consensus watches the decisions of one run. It allocates only in its first Reset,
// so a Violation that it returns is valid only until it is called again.
type Consensus struct {
	checks   Checks
	proposed uint64
	current  []Decision
	// Two decisions stand for all: the first, and the first to differ from it in
	// process or value. A decision that contradicts any earlier one contradicts one of these.
	history [2]Decision
	kept    int
	verdict Violation
}

// Reset starts a run of n undecided processes, with nothing proposed.
func (c *Consensus) Reset(n int, checks Checks) {
	if len(c.current) != n {
		c.current = make([]Decision, n)
	}
	for p := range c.current {
		c.current[p].Value = None
	}
	c.checks, c.proposed, c.kept = checks, 0, 0
}

// Propose records that v, one of 0..63, was proposed.
func (c *Consensus) Propose(v Value) { c.proposed |= 1 << uint(v) }

// Current is what p has decided, as last observed.
func (c *Consensus) Current(p int) Value { return c.current[p].Value }

// History returns at most two decisions, which say all that matters to agreement about the run so far.
func (c *Consensus) History() []Decision { return c.history[:c.kept] }

// Observe records a process's decision, or None, and returns the violation that it makes, or nil.
func (c *Consensus) Observe(d Decision) *Violation {
	previous := c.current[d.Process]
	if d.Value == previous.Value {
		return nil
	}
	c.current[d.Process] = d
	var violation *Violation
	if d.Value != None {
		violation = c.judge(d)
		if c.kept == 0 || c.kept == 1 && (d.Process != c.history[0].Process || d.Value != c.history[0].Value) {
			c.history[c.kept] = d
			c.kept++
		}
	}
	if violation == nil && previous.Value != None && c.checks.Irrevocability && !c.checks.Forgetful {
		return c.violation(Irrevocability, d, previous)
	}
	return violation
}

func (c *Consensus) judge(d Decision) *Violation {
	if c.proposed>>uint(d.Value)&1 == 0 {
		if c.checks.Integrity {
			return c.violation(Integrity, d, Decision{})
		}
		if c.checks.Validity && bits.OnesCount64(c.proposed) == 1 {
			return c.violation(Validity, d, Decision{Value: Value(bits.TrailingZeros64(c.proposed))})
		}
	}
	if c.checks.Agreement {
		for _, earlier := range c.History() {
			if earlier.Value != d.Value && (earlier.Process != d.Process || c.checks.Forgetful) {
				return c.violation(Agreement, d, earlier)
			}
		}
	}
	return nil
}

func (c *Consensus) violation(property string, d, earlier Decision) *Violation {
	c.verdict = Violation{property, d, earlier}
	return &c.verdict
}

// Terminated is called after a step by which everyone must have decided. It returns the violation if someone has not.
func (c *Consensus) Terminated(step int) *Violation {
	for p := range c.current {
		if c.current[p].Value == None {
			return c.violation(Termination, Decision{p, None, step}, Decision{})
		}
	}
	return nil
}
