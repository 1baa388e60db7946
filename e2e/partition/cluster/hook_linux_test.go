package cluster

import (
	"strings"
	"testing"
)

func TestMasterHandsOverToTheReplicaThatStays(t *testing.T) {
	s := newSite(t, nil)
	master, leaving, staying := s.Redis[0], s.Redis[1], s.Redis[2]
	leaving.Redis.Must("CONFIG", "SET", "replica-priority", "1") // the sidecars' favourite
	leaving.BeginStop()
	s.lab.Wait("the replica's hook to mark its node", func() bool {
		return strings.Contains(leaving.Redis.Must("CONFIG", "GET", "proc-title-template").String(), "stopping")
	})

	s.Stop(master, leaving)
	s.expectHooksSucceeded(master, leaving)
	if now := s.recovered(); now != staying || s.switchoversAskedFor() != 1 {
		t.Errorf("%s is the master after %d switchovers, want %s after one", now.Name, s.switchoversAskedFor(), staying.Name)
	}
	if report := s.ledger.Audit(staying.Redis); !report.Flawless() {
		t.Error(report)
	}
}

// The master still lists the dead connections under the same names, and FAILOVER would wait for those.
func TestMasterHandsOverSoonAfterItsReplicasLostPower(t *testing.T) {
	s := newSite(t, nil)
	master := s.Redis[0]
	s.PowerOff(s.RedisExcept(master)...)
	s.Start(s.RedisExcept(master)...)
	s.recovered()
	if listed := master.Redis.Info("replication")["connected_slaves"]; listed != "4" {
		t.Fatalf("the master lists %s replicas, want two dead ones too", listed)
	}

	s.Stop(master)
	s.expectHooksSucceeded(master)
	s.expectNothingLost()
}

// A hook whose first words are lost, as on a machine that stalls, must not pass for a node that stays.
func TestHookMarksANodeThatWasSilentAtFirst(t *testing.T) {
	s := newSite(t, nil)
	replica := s.Redis[1]
	admin := replica.Redis.Client()
	admin.Must("CONFIG", "SET", "maxclients", "1")
	replica.BeginStop()
	s.lab.Wait("the hook to be turned away", func() bool {
		return !strings.Contains(admin.Must("INFO", "stats").Text, "rejected_connections:0")
	})
	admin.Must("CONFIG", "SET", "maxclients", "1000")
	s.expectHooksSucceeded(replica)
	if title := admin.Must("CONFIG", "GET", "proc-title-template").String(); !strings.Contains(title, "stopping") {
		t.Errorf("the node is not marked: %s", title)
	}
}

// If the master had written alone, only its volume would have those writes.
func TestReplicasThatStopWithTheMasterHaveItsLastWrite(t *testing.T) {
	s := newSite(t, nil)
	master := s.Redis[0]
	s.Stop(s.Redis...)
	s.expectHooksSucceeded(s.Redis...)

	master.LoseVolume()
	s.Start(s.Redis...)
	s.expectNothingLost()
}
