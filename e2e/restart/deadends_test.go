//go:build slow

package restart

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// forgetSoon also shortens the time for which a missing node is waited.
var forgetSoon = lab.Env{"MOORING_FORGET_AFTER": "3s"}

func TestTwoOfThreeVotersSufficeAfterOneRestarts(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_FORGET_AFTER": "1h"}})
	s.Nodes[2].Kill()
	s.Sidecars[2].Kill()
	s.Sidecars[1].Stop()
	s.Sidecars[1].Restart()
	s.expectMaster(s.Nodes[0])
	s.Sidecars[1].WaitStatus("its vote", func(status lab.Status) bool { return status.Standing == "voter" })

	s.Nodes[0].Kill()
	s.expectMaster(s.Nodes[1])
}

func TestNewFleetElectsWhereTheMasterHasDied(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Env: forgetSoon})
	s.stopSidecars()
	s.Nodes[0].Kill()
	s.replaceSidecars()
	s.WaitNewMaster(s.Nodes[0])
	s.write()
}

func TestNewFleetServesAMasterWhoseOnlyReplicaIsDead(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Env: forgetSoon})
	s.stopSidecars()
	s.Nodes[1].Kill()
	s.replaceSidecars()
	s.expectMaster(s.Nodes[0])
}

func TestLoneSidecarServesAMasterThatRestartedCleanly(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Sidecars: 1, Redis: appendOnly})
	master := s.Nodes[0]
	master.Stop()
	master.Restart()
	s.expectMaster(master)
	s.WaitReady()
}

func TestSidecarsThatStoppedTogetherReplaceADeadMaster(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	s.stopSidecars()
	s.Nodes[0].Kill()
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	s.WaitNewMaster(s.Nodes[0])
	s.write()
}

func TestMastersWholeMachineStaysDarkAfterAPowerCut(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly, Env: forgetSoon})
	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
	}
	for _, node := range s.Nodes {
		node.Kill()
	}
	for i := 1; i < 3; i++ {
		s.Nodes[i].Restart()
		s.Sidecars[i].Restart()
	}
	s.WaitNewMaster(s.Nodes[0])
	s.write()
}

func TestRestartedMajorityNeedsNoNewcomer(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
	}
	s.Nodes[0].Kill()
	s.Nodes[2].Kill()
	s.Sidecars[1].Restart()
	s.Sidecars[2].Restart()
	s.expectMaster(s.Nodes[1])
}

func TestNewcomerGivesARestartedMinorityNoMajority(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Sidecars: 5, Env: lab.Env{"MOORING_FORGET_AFTER": "1h"}})
	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
	}
	s.Nodes[0].Kill()
	s.Sidecars[0].Restart()
	s.Sidecars[1].Restart()
	s.AddSidecar(lab.SidecarOptions{})
	s.waitMasterDown()
	s.lab.ExpectNoPromotion(settling, s.Nodes[1:]...)

	s.Sidecars[5].Stop()
	s.Sidecars[2].Restart()
	s.WaitNewMaster(s.Nodes[0])
	s.write()
}

func TestReadsGoOnWhileNoNodeCanSave(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	master := s.Nodes[0]
	for _, node := range []*lab.Redis{s.Nodes[1], s.Nodes[2], master} {
		s.breakSnapshots(node)
	}
	s.expectMasterStays(master)

	client := s.Sidecars[0].Client()
	client.Expect(fmt.Sprint(s.written), "GET", "written")
	if reply := client.Do("INCR", "written"); reply.ErrorCode() != "MISCONF" {
		t.Errorf("a write gets %s, want Redis's own error", reply)
	}
	s.expectOutput(s.Sidecars[0], "doctor --sample 10ms", master.Addr+" cannot save its data")
}

func TestVotersThatCannotStoreAreReportedBeforeTheyAreNeeded(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	for _, sidecar := range s.Sidecars[1:] {
		// A file in the folder's place fails every write, also for root.
		s.lab.Check(os.Rename(sidecar.StateDir, sidecar.StateDir+".moved"))
		s.lab.Check(os.WriteFile(sidecar.StateDir, nil, 0o600))
	}
	healthy := s.Sidecars[0]
	healthy.WaitStatus("a blocked failover", func(status lab.Status) bool { return status.FailoverBlocker != "" })
	if _, metrics, err := healthy.Get("/metrics"); err != nil || !strings.Contains(metrics, `failover_possible{master="mymaster"} 0`) {
		t.Errorf("the metric does not say so (%v):\n%s", err, metrics)
	}
	s.expectOutput(healthy, "doctor --sample 10ms", "Peer "+s.Sidecars[1].Sentinel.Addr+" cannot store its state")
	s.write()
}

func TestSentinelConfThatCannotBeRewrittenIsReportedBeforeAVoteNeedsIt(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, port := l.Redis(lab.RedisOptions{}), l.Port()
	path := l.WriteFile("conf/sentinel.conf", fmt.Sprintf("bind 127.0.0.1\nport %d\nsentinel monitor mymaster 127.0.0.1 %d 1\n", port, master.Port))
	sidecar := l.PrepareSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_STATE_DIR": "", "MOORING_SENTINEL_LISTEN": "", "MOORING_ANNOUNCE_HOST": ""}})
	sidecar.Args = append(sidecar.Args, path)
	sidecar.Restart()
	sidecar.WaitStatus("its vote", func(status lab.Status) bool { return status.Standing == "voter" && status.Hold == "" })
	l.Connect(lab.Endpoint{Addr: fmt.Sprint("127.0.0.1:", port)}).Expect("OK", "SENTINEL", "FLUSHCONFIG")

	l.Check(os.Chmod(path, 0o400))
	sidecar.WaitStatus("a blocked failover", func(status lab.Status) bool { return strings.Contains(status.FailoverBlocker, "cannot store") })
}
