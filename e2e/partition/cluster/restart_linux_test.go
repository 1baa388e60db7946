package cluster

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// Twice, as the application's sidecars remember the addresses of the first time.
func TestDeletingEveryRedisPodLosesNothing(t *testing.T) {
	s := newSite(t, nil)
	for range 2 {
		s.Delete(s.Redis...)
		s.expectHooksSucceeded(s.Redis...)
		s.recovered()
	}
	s.expectNothingLost()
}

func TestMasterThatOutlivedItsReplicasIsFoundByItsName(t *testing.T) {
	// The master has the grace to come back, which must outlast a busy machine's start of three pods.
	s := newSite(t, lab.Env{"MOORING_DOWN_AFTER": "5s"})
	// The first node is the one that a new set would start with, so let it be another.
	s.Delete(s.Redis[0])
	master := s.recovered()
	replicas := s.RedisExcept(master)
	for range 2 {
		s.Stop(replicas...)
		s.ledger.WaitProgress()
		s.Stop(master)
		s.expectHooksSucceeded(master)

		s.Start(replicas...)
		s.Start(master)
		if now := s.recovered(); now != master {
			t.Fatalf("%s is the master, and not %s, which had the last writes", now.Name, master.Name)
		}
	}
	s.expectNothingLost()
}

func TestEmptyMasterWaitsForReplicasThatItHadLeftBehind(t *testing.T) {
	s := newSite(t, nil)
	master, replicas := s.Redis[0], s.Redis[1:]
	s.ledger.Stop()
	client := master.Redis.Client()
	client.Must("SET", "last", "write")
	client.Expect("2", "WAIT", "2", "30000")

	s.Stop(replicas...)
	s.lab.Consistently("the master to serve alone, and its hellos to leave them behind", 6*time.Second, func() error {
		_, err := master.Redis.Try("PING")
		return err
	})
	s.Stop(master)
	master.LoseVolume()
	s.Start(master)
	s.Apps[0].Sidecar.WaitStatus("a wait with no end but the replicas' return", func(status lab.Status) bool {
		return strings.Contains(status.Hold, "which has more") && strings.Contains(status.Hold, "--force")
	})

	s.Start(replicas...)
	if report := s.ledger.Audit(s.WaitWhole().Redis); !report.Intact() || report.Lost > 0 {
		t.Error(report)
	}
}

func TestEverythingStopsAndReturnsAtNewAddresses(t *testing.T) {
	inBothModes(t, func(s *site) {
		s.Stop(s.Pods()...)
		s.Start(s.Pods()...)
		s.recovered()

		s.StaleNames = true
		s.PowerOff(s.Pods()...)
		s.Start(s.Pods()...)
		s.expectNothingLost()
	})
}

func TestLastMasterServesWhileAPodStaysPending(t *testing.T) {
	s := newSite(t, nil)
	pending := s.Redis[2]
	s.Stop(s.Pods()...)
	s.Start(s.Redis[:2]...)
	s.Start(s.Apps...)
	s.recovered()

	s.Start(pending)
	s.expectNothingLost()
}

func TestMasterStaysDarkAfterAPowerCut(t *testing.T) {
	s := newSite(t, lab.Env{"MOORING_FORGET_AFTER": "3s"})
	master := s.Redis[0]
	s.ledger.Stop()
	client := master.Redis.Client()
	client.Must("SET", "last", "write")
	client.Expect("2", "WAIT", "2", "30000")

	s.PowerOff(s.Redis...)
	s.Start(s.RedisExcept(master)...)
	if report := s.ledger.Audit(s.WaitWhole().Redis); !report.Intact() || report.Lost > 0 {
		t.Error(report)
	}
	s.Apps[0].Sidecar.Client().Expect("write", "SET", "last", "but one", "GET")
}

// inBothModes runs a test with and without durable mode.
func inBothModes(t *testing.T, test func(*site)) {
	t.Parallel()
	for name, durable := range map[string]string{"default": "false", "durable": "true"} {
		t.Run(name, func(t *testing.T) { test(newSite(t, lab.Env{"MOORING_DURABLE": durable})) })
	}
}
