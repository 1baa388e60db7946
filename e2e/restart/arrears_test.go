//go:build once

package restart

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestReplicaThatWasSoonForgottenWaitsForTheLastMaster(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly, Env: lab.Env{"MOORING_FORGET_AFTER": "6s"}})
	master, stale := s.Nodes[0], s.Nodes[1]
	stale.Stop()
	s.waitForgotten(stale)
	s.write()
	s.waitForAllToSeeLag(stale, 11*downAfter)

	master.Stop()
	stale.Restart()
	s.lab.ExpectNoPromotion(15*downAfter, stale)
	master.Restart()
	s.expectMaster(master)
}

func TestFormerMasterUnderTheConfiguredNameWaitsForTheLastOne(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(2, appendOnly)
	former, master, follower := set.Nodes[0], set.Nodes[1], set.Nodes[2]
	env := lab.Env{"MOORING_DOWN_AFTER": downAfter.String(), "MOORING_REDIS": fmt.Sprint("localhost:", former.Port)}
	s := &site{Fleet: set.Fleet(lab.FleetOptions{Env: env}), lab: l}
	for _, node := range s.Nodes {
		s.waitForFiles(node)
		s.AddSidecar(lab.SidecarOptions{})
	}
	s.WaitReady()
	s.write()
	s.WaitReplicated()

	follower.Kill()
	former.Kill()
	s.WaitNewMaster(former)
	s.write()
	for _, sidecar := range s.Sidecars {
		s.waitForLag(sidecar, former, 11*downAfter)
		sidecar.Kill()
	}
	master.Kill()

	former.Restart()
	follower.Restart()
	follower.WaitFollows(former)
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	l.Consistently("the fleet to wait", 15*downAfter, func() error {
		time.Sleep(100 * time.Millisecond)
		if named := s.Sidecars[0].Status().Master.Addr; named != master.Addr {
			return fmt.Errorf("it names %s", named)
		}
		return nil
	})
	master.Restart()
	s.expectMaster(master)
}

func (s *site) waitForAllToSeeLag(node *lab.Redis, lag time.Duration) {
	for _, sidecar := range s.Live() {
		s.waitForLag(sidecar, node, lag)
	}
}

// letSeeMasterLast restarts the sidecar, and kills the master once that has seen the replica lag
// so far. Its peers are frozen meanwhile, so it has the newest marks, and has heard none of theirs.
func (s *site) letSeeMasterLast(sidecar *lab.Sidecar, replica *lab.Redis, lag time.Duration) {
	peers := s.Live()
	for _, peer := range peers {
		peer.Freeze()
	}
	sidecar.Restart()
	s.waitForLag(sidecar, replica, lag)
	s.Nodes[0].Kill()
	for _, peer := range peers {
		peer.Thaw()
	}
}

func TestReturningSidecarDoesNotMakeTheFleetForgetThatAReplicaIsFarBehind(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	master, stale, absent := s.Nodes[0], s.Nodes[1], s.Sidecars[0]
	s.waitForStore(absent) // So it knows, as a rule, all that the replica got.
	stale.Kill()
	absent.Kill()
	s.write()
	s.waitForAllToSeeLag(stale, 11*downAfter)

	s.letSeeMasterLast(absent, stale, downAfter)
	stale.Restart()
	s.lab.ExpectNoPromotion(20*downAfter, stale)
	master.Restart()
	s.expectMaster(master)
}

func TestReturningSidecarDoesNotMakeTheFleetForgetHowFarAReplicaCame(t *testing.T) {
	s := newMixedSite(t, 3, nil, func(*lab.Redis) {})
	master, replica, absent := s.Nodes[0], s.Nodes[1], s.Sidecars[0]
	s.waitForMarks(absent, 1)
	absent.Kill()
	s.write()
	master.Must("SAVE")
	s.write()
	s.WaitReplicated()
	for _, peer := range s.Live() {
		s.waitForReach(peer, replica)
	}
	replica.Stop()
	s.waitForAllToSeeLag(replica, 3*downAfter)

	s.letSeeMasterLast(absent, replica, downAfter)
	s.waitMasterDown()
	replica.Restart()
	master.Restart()
	s.expectKeptOn(replica)
}

func TestReturningSidecarDoesNotMakeTheFleetForgetThatAReplicaIsSlow(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	master, slow, absent := s.Nodes[0], s.Nodes[1], s.Sidecars[0]
	absent.Kill()

	// It gets through the start of its arrears, and no further.
	slow.Freeze()
	s.waitForAllToSeeLag(slow, 3*downAfter)
	master.Must("DEBUG", "REPLICATE", "CLIENT", "PAUSE", "600000", "WRITE")
	s.write()
	s.waitForAllToSeeLag(slow, 11*downAfter)
	slow.Thaw()
	for _, peer := range s.Live() {
		s.waitForMark(peer, slow, "meet a goal", func(m storedMark) bool { return m.Took > 10*downAfter })
	}

	s.letSeeMasterLast(absent, slow, downAfter)
	s.lab.ExpectNoPromotion(20*downAfter, slow)
	slow.Must("CLIENT", "UNPAUSE")
	master.Restart()
	s.WaitAgreed()
	s.write()
}

func TestReturningSidecarDoesNotBringBackALossThatAReplicaHasMadeGood(t *testing.T) {
	s := newMixedSite(t, 3, nil, func(*lab.Redis) {})
	master, replica, absent := s.Nodes[0], s.Nodes[1], s.Sidecars[0]

	// The last that it sees of the replica is a lost volume.
	replica.Kill()
	s.waitForLag(absent, replica, 4*downAfter)
	master.Must("ACL", "SETUSER", "default", "-psync", "-sync")
	replica.RestartEmpty()
	s.waitForMark(absent, replica, "empty", func(m storedMark) bool { return m.Lost })
	absent.Kill()
	master.Must("ACL", "SETUSER", "default", "+psync") // By SYNC it would get no replication ID.
	s.WaitReplicated()
	s.waitForFiles(replica)

	master.Must("SAVE")
	s.write()
	s.WaitReplicated()
	for _, peer := range s.Live() {
		s.waitForMarks(peer, 1)
		s.waitForReach(peer, replica)
	}
	replica.Stop()
	s.waitForAllToSeeLag(replica, 3*downAfter)

	s.letSeeMasterLast(absent, replica, 8*downAfter)
	s.waitMasterDown()
	replica.Restart()
	master.Restart()
	s.expectKeptOn(replica)
}
