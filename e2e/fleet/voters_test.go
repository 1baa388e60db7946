// Package fleet tests real sidecars and Redis servers on loopback, while both
// come, go, stall and take over each other's addresses.
package fleet

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mooring/internal/lab"
)

var (
	neverForget = lab.Env{"MOORING_FORGET_AFTER": "1h"}
	forgetSoon  = lab.Env{"MOORING_FORGET_AFTER": "1s"}
)

func start(t *testing.T, options lab.FleetOptions) (*lab.Lab, *lab.Fleet) {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	return l, l.Fleet(options)
}

func waitVoter(s *lab.Sidecar) {
	s.WaitStatus("a new sidecar to vote", func(status lab.Status) bool { return status.Standing == "voter" })
}

func TestSidecarsAreReplacedFiftyTimes(t *testing.T) {
	const atOnce = 5
	l, f := start(t, lab.FleetOptions{Env: forgetSoon, Join: true})
	for round := range 50 / atOnce {
		for range atOnce {
			f.AddSidecar(lab.SidecarOptions{})
		}
		for _, s := range f.Live() {
			waitVoter(s)
		}
		for i, s := range f.Live()[:atOnce] {
			if (round+i)%2 == 0 {
				s.Kill()
			} else if code := s.Stop(); code != 0 {
				l.Fatalf("%s exited with %d", s.Name, code)
			}
		}
	}
	f.WaitVoters(3)
	if master := f.WaitReady(); master != f.Nodes[0] {
		t.Errorf("the churn moved the master to %s", master.Addr)
	}
	f.ExpectFailover()
}

func TestSevenScaleDownToThreeByGoodbye(t *testing.T) {
	_, f := start(t, lab.FleetOptions{Sidecars: 7, Env: neverForget})
	f.WaitVoters(7)
	for _, s := range f.Sidecars[:4] {
		s.Stop()
	}
	f.WaitVoters(3)
	f.ExpectFailover()
}

// The three that are left are no majority of seven. They may forget the others
// because they see every replica follow the master.
func TestSevenLoseFourAtOnce(t *testing.T) {
	_, f := start(t, lab.FleetOptions{Sidecars: 7, Env: forgetSoon})
	for _, s := range f.Sidecars[:4] {
		s.Kill()
	}
	f.WaitVoters(3)
	f.ExpectFailover()
}

func TestJoinersThatAreKilledAreForgotten(t *testing.T) {
	_, f := start(t, lab.FleetOptions{Env: forgetSoon})
	for range 3 {
		s := f.AddSidecar(lab.SidecarOptions{})
		waitVoter(s)
		f.WaitReady()
		s.Kill()
	}
	f.WaitVoters(3)
	f.ExpectFailover()
}

func TestRestartedSidecarKeepsItsIdentityAndEpoch(t *testing.T) {
	_, f := start(t, lab.FleetOptions{Env: neverForget})
	master := f.ExpectFailover()
	s := f.Sidecars[0]
	before := s.Status()
	s.Restart()
	s.WaitMaster(master)
	if after := s.Status(); after.ID != before.ID || after.ConfigEpoch != before.ConfigEpoch {
		t.Errorf("it was %s in epoch %d, and is %s in epoch %d", before.ID, before.ConfigEpoch, after.ID, after.ConfigEpoch)
	}
	f.WaitVoters(3)
	f.WaitReady()
	f.ExpectFailover()
}

func TestNonVotersFollowButMakeNoMajority(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: neverForget.With(lab.Env{"MOORING_QUORUM": "1"})})
	for range 2 {
		f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_VOTER": "false"}})
	}
	f.WaitReady()
	f.WaitVoters(3)
	master := f.ExpectFailover()

	f.WaitReady()
	replica := f.Replicas()[0]
	f.Sidecars[0].Kill()
	f.Sidecars[1].Kill()
	master.Kill()
	f.Sidecars[2].WaitStatus("the master to be called down", func(status lab.Status) bool { return status.ObjectivelyDown })
	l.ExpectNoPromotion(2*time.Second, replica)
}

func TestLosingEveryPeerStopsNoTraffic(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: neverForget})
	survivor := f.Sidecars[0]
	ledger := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{survivor.Proxy}, Clients: 2, Pause: 10 * time.Millisecond})
	f.Sidecars[1].Kill()
	f.Sidecars[2].Kill()
	survivor.WaitStatus("the peers to be missed", func(status lab.Status) bool { return status.UsableVoters == 1 })
	ledger.WaitProgress()
	if status := survivor.Status(); status.Voters != 3 || status.FailoverBlocker == "" {
		t.Errorf("it counts %d voters and gives %q as the obstacle to a failover", status.Voters, status.FailoverBlocker)
	}
	if report := ledger.Audit(f.Master()); !report.Flawless() {
		t.Error(report)
	}
}

func TestGossipForms(t *testing.T) {
	t.Parallel()
	for name, join := range map[string]bool{"from a seed": true, "from hellos alone": false} {
		t.Run(name, func(t *testing.T) {
			_, f := start(t, lab.FleetOptions{Join: join, Redis: lab.RedisOptions{Password: "secret"}, Env: lab.Env{"MOORING_REDIS_PASSWORD": "secret"}})
			for _, s := range f.Sidecars {
				s.WaitStatus("two peers known by both gossip and hello", func(status lab.Status) bool {
					return len(status.Peers) == 2 && !slices.ContainsFunc(status.Peers, func(p lab.PeerStatus) bool { return !p.InGossip || !p.Confirmed })
				})
			}
		})
	}
}

func TestPeerKnownByGossipAloneDoesNotCount(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Join: true})
	id := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": l.Redis(lab.RedisOptions{}).Addr}}).Status().ID
	unconfirmed := func(p lab.PeerStatus) bool { return p.ID == id && p.InGossip && p.Standing == "unconfirmed" }
	s := f.Sidecars[0]
	s.WaitStatus("an unconfirmed peer", func(status lab.Status) bool { return slices.ContainsFunc(status.Peers, unconfirmed) })
	l.Consistently("it to stay out of the vote", 3*time.Second, func() error {
		if status := s.Status(); status.Voters != 3 || !slices.ContainsFunc(status.Peers, unconfirmed) {
			return fmt.Errorf("%d voters among %+v", status.Voters, status.Peers)
		}
		return nil
	})
}
