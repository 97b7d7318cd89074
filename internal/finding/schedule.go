package finding

// Schedule spells out every choice of one run by name, so that it means the
// same after generators and defaults have changed.
type Schedule struct {
	// Inputs has one value per process, or none if the target takes no inputs.
	Inputs []int `json:"inputs,omitempty"`
	// Start holds the choices made in the initial state.
	Start Named  `json:"start,omitempty"`
	Steps []Step `json:"steps"`
}

// Step is one whole round, which sets Receivers only, or one action or network event.
type Step struct {
	Receivers []Receiver `json:"receivers,omitempty"`

	Action string `json:"action,omitempty"`
	// Process is absent from a step that the environment takes.
	Process *int  `json:"process,omitempty"`
	Args    Named `json:"args,omitempty"`
	Choices Named `json:"choices,omitempty"`
}

// Receiver is one process's share of a round.
type Receiver struct {
	Process int `json:"process"`
	// Hears is the heard-of set, forged senders included.
	Hears []int `json:"hears"`
	// Coordinator is given in the first round of each phase of a coordinated algorithm.
	Coordinator *int      `json:"coordinator,omitempty"`
	Forged      []Forgery `json:"forged,omitempty"`
	Choices     Named     `json:"choices,omitempty"`
}

// Forgery replaces what From sent by the message that the choices in Message build.
type Forgery struct {
	From    int   `json:"from"`
	Message Named `json:"message"`
}

// weight orders schedules of one length: the less there is to read, the lighter.
func (s *Schedule) weight() int {
	weight := 0
	for _, step := range s.Steps {
		for _, receiver := range step.Receivers {
			weight += len(receiver.Hears) + 4*len(receiver.Forged)
		}
	}
	return weight
}
