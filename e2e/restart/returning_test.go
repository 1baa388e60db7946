//go:build slow

package restart

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"mooring/internal/lab"
)

var soonForgotten = lab.Env{"MOORING_FORGET_AFTER": "12s"}

// A master that has had no replica for repl-backlog-ttl saves no replication ID.
func TestForgottenMastersSnapshotDoesNotBeatTheLastMasters(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: lab.RedisOptions{Config: []string{"save 3600 1", "repl-backlog-ttl 2"}}, Env: soonForgotten})
	stale := s.Nodes[0]
	stale.Must("SAVE")
	s.WaitReplicated()
	stale.Kill()
	master := s.WaitNewMaster(stale)
	s.waitForgotten(stale)
	s.write()

	s.stopSidecars()
	master.Stop()
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	master.Args = append(master.Args, defaultSyncDelay...)
	master.Restart()
	stale.Restart()
	s.expectMaster(master)
}

func TestForgottenReplicaWaitsForTheLastMasterAfterARollout(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly, Env: soonForgotten})
	master, current, stale := s.Nodes[0], s.Nodes[1], s.Nodes[2]
	stale.Stop()
	s.waitForgotten(stale)
	s.write()
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
		s.WaitReady()
	}

	current.Stop()
	master.Stop()
	stale.Restart()
	s.lab.ExpectNoPromotion(15*downAfter, stale)
	master.Restart()
	current.Restart()
	s.expectMaster(master)
}

func TestDurableModeKeepsAConfirmedDeletionThroughAPowerCut(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly, Env: lab.Env{"MOORING_DURABLE": "true"}})
	master, stale, client := s.Nodes[0], s.Nodes[2], s.Sidecars[0].Client()
	client.Must("MSET", "job:1", "", "job:2", "", "job:3", "", "job:4", "", "job:5", "")
	for _, sidecar := range s.Sidecars {
		s.waitForMarks(sidecar, 6)
	}

	stale.Kill()
	client.Expect("5", "DEL", "job:1", "job:2", "job:3", "job:4", "job:5")
	master.Args = append(master.Args, defaultSyncDelay...)
	s.cutPowerAndRestart()
	s.lab.ExpectNoPromotion(15*downAfter, stale)
}

func TestSidecarThatMissedAFailoverDoesNotTakeARestartedMasterOnAHello(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	old, absent := s.Nodes[0], s.Sidecars[0]
	for _, node := range s.Nodes {
		node.Must("SAVE")
	}
	absent.Kill()
	old.Kill()
	master := s.WaitNewMaster(old)
	s.WaitReady()
	replica := s.Replicas()[0]
	s.write()
	s.WaitReplicated()

	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
		for _, name := range []string{"MOORING_SENTINEL_LISTEN", "MOORING_GOSSIP_LISTEN"} {
			sidecar.Settings[name] = fmt.Sprint("127.0.0.1:", s.lab.Port())
		}
	}
	master.Args = append(master.Args, defaultSyncDelay...)
	master.Restart()
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	s.expectKeptOn(replica)
}

// A node that restarts from a snapshot has the IDs of a promoted replica, and an empty node gives it a replica.
func TestSnapshotThatNoSidecarRemembersIsNotTakenForAPromotedReplica(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: lab.RedisOptions{Config: []string{"save 3600 1"}}})
	stale := s.Nodes[0]
	config := filepath.Join(stale.Dir, "redis.conf")
	asMaster, err := os.ReadFile(config)
	s.lab.Check(err)
	stale.Kill()
	master := s.WaitNewMaster(stale)
	stale.Restart()
	s.WaitReady()
	other := s.Nodes[1]
	if other == master {
		other = s.Nodes[2]
	}
	s.Sidecars[0].Client().Must("SET", "session", "", "EX", "3") // Its expiry moves the offset at the next start.
	s.WaitReplicated()
	stale.Stop()
	s.lab.Check(os.WriteFile(config, asMaster, 0o600)) // as where CONFIG REWRITE does not last

	s.stopSidecars()
	s.replaceSidecars()
	s.WaitReady()
	s.write()

	master.Stop()
	other.Kill()
	stale.Args = append(stale.Args, defaultSyncDelay...)
	stale.Restart()
	other.RestartEmpty()
	s.lab.Wait("the empty node to attach", func() bool { return stale.Info("replication")["connected_slaves"] == "1" })
	time.Sleep(2 * downAfter)
	master.Restart()
	s.expectMaster(master)
}
