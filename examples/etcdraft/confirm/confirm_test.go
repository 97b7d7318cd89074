package confirm

import (
	"testing"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

// The one voter is not the leader, which answers as if it were. No message is lost, and nobody crashes.
func TestALeaderThatIsNoVoterAnswersReadsAlone(t *testing.T) {
	for _, kind := range []pb.ConfChangeType{pb.ConfChangeRemoveNode, pb.ConfChangeAddLearnerNode} {
		t.Run(kind.String(), func(t *testing.T) {
			c := newCluster(t, nil, 1, 2)
			c.elect(1)
			c.change(1, kind, 1)
			c.settle()
			if kind == pb.ConfChangeAddLearnerNode { // a learner would hear of the new term
				c.drops = func(m *pb.Message) bool { return m.GetTo() == 1 }
			}
			c.elect(2)
			c.wantStaleRead(1, c.write(2))
		})
	}
}

// A sole voter answers before it has committed an entry of its own term, and its commit index is behind.
func TestANewSoleVoterAnswersBeforeItKnowsTheCommitIndex(t *testing.T) {
	stepDown := func(config *raft.Config) { config.StepDownOnRemoval = true }

	t.Run("after a restart", func(t *testing.T) {
		c := newCluster(t, stepDown, 1)
		c.elect(1)
		write := c.write(1)
		c.boot(1)
		c.check(c.peers[1].Campaign())
		c.ready(1)
		c.wantStaleRead(1, write)
	})
}
