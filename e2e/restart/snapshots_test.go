//go:build slow

package restart

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func jobs(command string, count int) []string {
	args := []string{command}
	for i := range count {
		if args = append(args, fmt.Sprint("job:", i)); command == "MSET" {
			args = append(args, "")
		}
	}
	return args
}

func (s *site) cutPowerAndRestart() {
	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
	}
	for _, node := range s.Nodes {
		node.Kill()
	}
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	for _, node := range s.Nodes {
		node.Restart()
	}
}

func TestOldSnapshotWithMoreKeysDoesNotBeatAReplicaThatKeptUp(t *testing.T) {
	s := newMixedSite(t, 3, nil, func(master *lab.Redis) {
		master.Must(jobs("MSET", 5)...)
		master.Must("SAVE")
	})
	s.Sidecars[0].Client().Must(jobs("DEL", 5)...)
	for _, sidecar := range s.Sidecars {
		s.waitForStore(sidecar)
	}
	s.cutPowerAndRestart()
	s.expectKeptOn(s.Nodes[1])
}

func TestReplicaThatTheFleetWaitsForIsDetached(t *testing.T) {
	s := newMixedSite(t, 3, nil, func(*lab.Redis) {})
	s.Nodes[0].Must("SAVE")
	s.write()
	client := s.Sidecars[0].Client()
	client.Must(jobs("MSET", 100)...)
	for _, sidecar := range s.Sidecars {
		s.waitForMarks(sidecar, 101)
	}
	client.Must(jobs("DEL", 60)...)
	s.WaitReplicated()
	s.cutPowerAndRestart()
	s.expectKeptOn(s.Nodes[1])
}

func TestSnapshotNewerThanTheStoredMarksDoesNotBeatAFileWithMoreKeys(t *testing.T) {
	s := newMixedSite(t, 1, lab.Env{"MOORING_QUORUM": "1"}, func(*lab.Redis) {})
	s.waitForStore(s.Sidecars[0])
	s.write()
	s.Nodes[0].Must("SAVE")
	s.Sidecars[0].Client().Must(jobs("MSET", 100)...)
	s.write()
	s.WaitReplicated()
	s.cutPowerAndRestart()
	s.expectKeptOn(s.Nodes[1])
}

func TestSidecarThatStartsLastDoesNotEndTheGraceForANewerSnapshot(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1})
	master, replica, last := s.Nodes[0], s.Nodes[1], s.Sidecars[2]
	master.Must("SAVE")
	s.write()
	s.Sidecars[0].Client().Must(jobs("MSET", 100)...)
	s.WaitReplicated()
	replica.Must("SAVE")
	for _, sidecar := range s.Sidecars {
		s.waitForMarks(sidecar, 101)
	}

	// The marks of the one that starts last are the newest.
	for _, sidecar := range s.Sidecars[:2] {
		sidecar.Kill()
	}
	master.Must("PUBLISH", "moves", "the offset")
	s.waitForStore(last)
	last.Kill()
	master.Kill()
	replica.Kill()

	master.Args = append(master.Args, defaultSyncDelay...)
	master.Restart()
	for _, sidecar := range s.Sidecars[:2] {
		sidecar.Restart()
	}
	for _, sidecar := range s.Live() {
		sidecar.WaitLog("to come back")
	}
	// It hears from its peers a moment before it hears from the master.
	master.Must("CLIENT", "PAUSE", "500")
	last.Restart()
	s.lab.Wait("the pause to end", master.IsMaster)
	time.Sleep(downAfter)
	replica.Restart()
	s.expectMaster(replica)
}
