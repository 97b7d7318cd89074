package heardof

import (
	"github.com/quorumfuzz/quorumfuzz/internal/layout"
	"github.com/quorumfuzz/quorumfuzz/internal/rounds"
	"github.com/quorumfuzz/quorumfuzz/internal/sim"
)

// mail holds the messages of one round.
type mail[M any] struct {
	layout *layout.Layout[M]
	// posts has one post for each receiver, or one for all in a broadcast.
	posts []post[M]
	// outgoing is the message being filed. It lives here so that taking its address allocates nothing.
	outgoing     M
	sent, forged envelopes[M]
	// tampered is the post of the receiver in hand, with its forged messages.
	tampered post[M]
	// lies has the picks of the lie that each group is told in this round, where told says that there is one.
	lies [rounds.MaxGroups][]int32
	told [rounds.MaxGroups]bool
	// noMove stands in for the given move of a receiver that has none.
	noMove sim.Move
}

func newMail[M any](l *layout.Layout[M], n int, broadcast bool) mail[M] {
	if broadcast {
		n = 1
	}
	return mail[M]{layout: l, posts: make([]post[M], n), sent: envelopes[M]{layout: l}, forged: envelopes[M]{layout: l}}
}

func (m *mail[M]) to(p int) *post[M] { return &m.posts[min(p, len(m.posts)-1)] }

func (m *mail[M]) classes(p int) []uint64 { return m.to(p).senders }

// file puts the outgoing message into a post.
func (m *mail[M]) file(from, post int) {
	message := &m.outgoing
	if !m.layout.Flat() {
		message = m.sent.seal(from*len(m.posts)+post, message)
	}
	m.posts[post].add(m.layout, from, message)
}

func (m *mail[M]) forgetLies() { m.told = [rounds.MaxGroups]bool{} }

// forge returns a receiver's post with its forged messages in it.
func (m *machine[S, M]) forge(move, source *sim.Move, at Turn) *post[M] {
	m.Reach(m.forgedGoal)
	tampered := &m.mail.tampered
	tampered.setWithout(m.mail.to(at.Process), move.Forged)
	for from := range sim.Members(move.Forged) {
		lie := move.AddLie(from)
		if source == &m.mail.noMove && m.Drawing() {
			tampered.add(m.messageLayout, from, m.drawLie(lie, at))
		} else {
			tampered.add(m.messageLayout, from, m.tell(lie, source.LieOf(from), at))
		}
	}
	return tampered
}

// tell forges one message, repeating the given picks while they last.
func (m *machine[S, M]) tell(lie *sim.Lie, given []int32, at Turn) *M {
	message := m.mail.forged.seal(lie.From, m.mail.to(at.Process).from(lie.From))
	lie.Picks = lie.Picks[:0]
	m.Picker.Open(&lie.Picks, given)
	m.algorithm.Forge(message, at, lie.From, m.inbox.Choose)
	return message
}

// drawLie tells all of a group the same lie, and looks for one that imitates the message that the group favours.
func (m *machine[S, M]) drawLie(lie *sim.Lie, at Turn) *M {
	// Blind tries hit a given message only among few, so a lie of many picks gets none.
	const tries, fewPicks = 8, 4
	intent, mail := &m.generator.Intents[at.Process], &m.mail
	if intent.Group < 0 {
		return m.tell(lie, nil, at)
	}
	if mail.told[intent.Group] {
		return m.tell(lie, mail.lies[intent.Group], at)
	}
	message := m.tell(lie, nil, at)
	if len(lie.Picks) <= fewPicks {
		// A lean ties the fields of a message to each other, and would hide some messages.
		m.Picker.SetLean(sim.Lean{})
		message = m.tell(lie, nil, at)
		for try := 0; intent.Copy >= 0 && try < tries && !mail.layout.Equal(message, mail.to(at.Process).from(intent.Copy)); try++ {
			message = m.tell(lie, nil, at)
		}
		m.Picker.SetLean(intent.Lean)
	}
	mail.lies[intent.Group], mail.told[intent.Group] = append(mail.lies[intent.Group][:0], lie.Picks...), true
	return message
}
