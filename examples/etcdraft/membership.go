package main

import (
	"fmt"
	"strings"

	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/quorumfuzz/quorumfuzz/harness"
	"github.com/quorumfuzz/quorumfuzz/harness/network"
)

// member is a node's number. The library's IDs start at 1.
type member int

const nobody member = -1

func memberOf(id uint64) member { return member(id) - 1 }
func (m member) id() uint64     { return uint64(m + 1) }

// membership is the configuration that a server has applied.
type membership struct {
	voters, learners, outgoing, nextLearners harness.Set
	autoLeave                                bool
	// removed are the nodes that have left, whose IDs must never be used again.
	removed harness.Set
}

func (m membership) String() string {
	text := m.voters.String()
	if m.outgoing != 0 {
		text += "&" + m.outgoing.String()
	}
	if m.learners != 0 {
		text += " learners " + m.learners.String()
	}
	return text
}

func (m membership) everyone() harness.Set { return m.voters | m.learners | m.outgoing }

func membershipOf(conf *pb.ConfState) membership {
	set := func(ids []uint64) (s harness.Set) {
		for _, id := range ids {
			s = s.With(int(memberOf(id)))
		}
		return s
	}
	return membership{
		voters: set(conf.GetVoters()), learners: set(conf.GetLearners()), outgoing: set(conf.GetVotersOutgoing()),
		nextLearners: set(conf.GetLearnersNext()), autoLeave: conf.GetAutoLeave(),
	}
}

func (m membership) confState() *pb.ConfState {
	ids := func(s harness.Set) (list []uint64) {
		for p := range s.All() {
			list = append(list, member(p).id())
		}
		return list
	}
	return &pb.ConfState{
		Voters: ids(m.voters), Learners: ids(m.learners), VotersOutgoing: ids(m.outgoing),
		LearnersNext: ids(m.nextLearners), AutoLeave: new(m.autoLeave),
	}
}

var (
	changeNames = []string{"remove", "learner", "voter", "keep"}
	changeTypes = []pb.ConfChangeType{pb.ConfChangeRemoveNode, pb.ConfChangeAddLearnerNode, pb.ConfChangeAddNode}
)

func (c *cluster) addMembership(spec *network.Spec[server, message]) {
	when := func(joint bool) func(*server) bool {
		return func(s *server) bool { return s.leader != nobody && (s.members.outgoing != 0) == joint }
	}
	spec.Requests = append(spec.Requests,
		request{Name: "change", When: when(false), Do: c.proposeSimple},
		request{Name: "enter-joint", When: when(false), Do: c.proposeJoint},
		request{Name: "leave-joint", When: when(true), Do: func(s *server, _ *node) { s.propose(&pb.ConfChangeV2{}) }},
	)
	spec.Goals = append(spec.Goals,
		network.Goal[server]{Name: "joint-configuration", Reached: func(s *server) bool { return s.members.outgoing != 0 }},
		network.Goal[server]{Name: "learner", Reached: func(s *server) bool { return s.members.learners != 0 }},
		network.Goal[server]{Name: "single-voter", Reached: func(s *server) bool { return s.members.voters.Len() == 1 && s.members.outgoing == 0 }},
	)
}

func (c *cluster) proposeSimple(s *server, n *node) {
	id := member(n.Choices().Int("node", 0, c.n-1)).id()
	kind := changeTypes[n.Choices().OneOf("change", changeNames[:len(changeTypes)]...)]
	s.propose(&pb.ConfChange{Type: kind.Enum(), NodeId: &id})
}

func (c *cluster) proposeJoint(s *server, n *node) {
	change := &pb.ConfChangeV2{}
	for m := range member(c.n) {
		if i := n.Choices().OneOf(fmt.Sprint("p", int(m)), changeNames...); i < len(changeTypes) {
			change.Changes = append(change.Changes, &pb.ConfChangeSingle{Type: changeTypes[i].Enum(), NodeId: new(m.id())})
		}
	}
	transitions := [...]pb.ConfChangeTransition{pb.ConfChangeTransitionJointImplicit, pb.ConfChangeTransitionJointExplicit}
	change.Transition = transitions[n.Choices().OneOf("leave", "auto", "manual")].Enum()
	if len(change.Changes) > 0 {
		s.propose(change)
	}
}

// propose asks for a change that makes sense in the configuration that this server knows.
func (s *server) propose(change pb.ConfChangeI) {
	if s.members.allows(change.AsV2()) {
		_ = s.raft.ProposeConfChange(change) // like any proposal, it may be dropped
	}
}

// allows is the application's part of the contract: it keeps a voter, and uses no ID twice.
// The library itself sees to it that joint configurations are entered and left in turn.
func (m membership) allows(change *pb.ConfChangeV2) bool {
	voters := m.voters
	for _, single := range change.GetChanges() {
		p := int(memberOf(single.GetNodeId()))
		if m.removed.Has(p) && single.GetType() != pb.ConfChangeRemoveNode {
			return false
		}
		if voters &^= 1 << p; single.GetType() == pb.ConfChangeAddNode {
			voters = voters.With(p)
		}
	}
	return voters != 0
}

// changeMembers applies a committed change, or rejects it, as ApplyConfChange allows, if the
// configuration has moved on so that it no longer makes sense. Every server judges it alike.
func (s *server) changeMembers(n *node, change pb.ConfChangeI) {
	before := s.members
	if !before.allows(change.AsV2()) {
		n.Choices().Note("rejects the change")
		return
	}
	s.members = membershipOf(s.raft.ApplyConfChange(change))
	s.members.removed = before.removed | before.everyone()&^s.members.everyone()
}

// confChangeIn returns the change that an entry holds, or nil.
func confChangeIn(entry *pb.Entry) pb.ConfChangeI {
	var change interface {
		pb.ConfChangeI
		proto.Message
	}
	switch entry.GetType() {
	case pb.EntryConfChange:
		change = &pb.ConfChange{}
	case pb.EntryConfChangeV2:
		change = &pb.ConfChangeV2{}
	default:
		return nil
	}
	check(proto.Unmarshal(entry.GetData(), change))
	return change
}

// describeChange gives "remove-p0" or "joint(remove-p0,learner-p2)".
func describeChange(change *pb.ConfChangeV2) string {
	if change.LeaveJoint() {
		return "leave-joint"
	}
	var parts []string
	for _, single := range change.GetChanges() {
		for i, kind := range changeTypes {
			if kind == single.GetType() {
				parts = append(parts, fmt.Sprintf("%s-p%d", changeNames[i], memberOf(single.GetNodeId())))
			}
		}
	}
	if _, joint := change.EnterJoint(); joint {
		return "joint(" + strings.Join(parts, ",") + ")"
	}
	return parts[0]
}
