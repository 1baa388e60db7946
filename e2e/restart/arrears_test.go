//go:build slow

package restart

import (
	"testing"

	"mooring/internal/lab"
)

func TestReturningSidecarDoesNotMakeTheFleetForgetThatAReplicaIsFarBehind(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	master, stale, absent := s.Nodes[0], s.Nodes[1], s.Sidecars[0]
	s.waitForStore(absent) // So it knows, as a rule, all that the replica got.
	stale.Kill()
	absent.Kill()
	s.write()
	for _, sidecar := range s.Live() {
		s.waitForLag(sidecar, stale, 11*downAfter)
	}

	// It sees the master before its peers answer, and after they last did.
	peers := s.Live()
	for _, peer := range peers {
		peer.Freeze()
	}
	absent.Restart()
	s.waitForLag(absent, stale, downAfter)
	master.Kill()
	for _, peer := range peers {
		peer.Thaw()
	}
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
	peers := s.Live()
	for _, peer := range peers {
		s.waitForStore(peer)
	}
	replica.Stop()
	for _, peer := range peers {
		s.waitForLag(peer, replica, 3*downAfter)
	}

	// It sees the master before its peers answer, and after they last did.
	for _, peer := range peers {
		peer.Freeze()
	}
	absent.Restart()
	s.waitForLag(absent, replica, downAfter)
	master.Kill()
	for _, peer := range peers {
		peer.Thaw()
	}
	s.waitMasterDown()
	replica.Restart()
	master.Restart()
	s.expectKeptOn(replica)
}
