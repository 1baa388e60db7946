package zones

import (
	"slices"
	"testing"
	"time"

	"mooring/internal/lab"
)

func switchOver(t *testing.T, f *lab.Fleet) *lab.Redis {
	t.Helper()
	if output, code := f.Sidecars[0].Run("failover"); code != 0 {
		t.Fatal(output)
	}
	return f.WaitReady()
}

// replaceVoters starts new ones, with no state, once the former ones have all stopped.
func replaceVoters(f *lab.Fleet, places []lab.Place) {
	for _, s := range f.Sidecars {
		s.Stop()
	}
	f.Sidecars = nil
	for _, place := range places {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
	f.WaitReady()
}

func TestNonVoterFollowsEveryFailoverOfANewFleet(t *testing.T) {
	_, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_FORGET_AFTER": "3s"})
	nonVoter := f.AddSidecar(lab.SidecarOptions{Place: network.Host().Place, Env: lab.Env{"MOORING_VOTER": "false"}})
	f.Sidecars = f.Sidecars[:3]
	for range 3 {
		nonVoter.WaitMaster(switchOver(t, f))
	}
	replaceVoters(f, network.Places(3))
	old := switchOver(t, f)
	nonVoter.WaitMaster(old)

	// The voters lose the master. The non-voter reaches everything.
	network.Separate([]lab.Place{old.Place}, []lab.Place{f.Sidecars[0].Place, f.Sidecars[1].Place, f.Sidecars[2].Place})
	nonVoter.WaitMaster(f.WaitNewMaster(old))
}

func TestFormerFleetsEpochDoesNotPassToACutOffSidecar(t *testing.T) {
	l, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_DURABLE": "true"})
	for range 3 {
		switchOver(t, f)
	}
	away := f.Sidecars[0]
	replaceVoters(f, network.Places(3))
	old, lonely := switchOver(t, f), f.Sidecars[0]
	network.Isolate(old.Place, lonely.Place, away.Place)
	f.Sidecars = f.Sidecars[1:]
	master := f.WaitNewMaster(old)
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	away.Restart()
	lonely.WaitStatus("the one that was away", func(status lab.Status) bool {
		theirs := away.Status()
		met := func(peer lab.PeerStatus) bool { return peer.ID == theirs.ID }
		return slices.ContainsFunc(status.Peers, met) && theirs.Master.Addr == old.Addr && status.Master.Addr == old.Addr
	})
	ledger.WaitProgress()
	network.Heal()
	f.Sidecars = append(f.Sidecars, lonely, away)
	now := f.WaitReady()
	if report := ledger.Audit(now); now != master || report.Lost > 0 {
		t.Errorf("the master is %s, want %s: %s", now.Addr, master.Addr, report)
	}
}
