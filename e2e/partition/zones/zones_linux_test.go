package zones

import (
	"testing"
	"time"

	"mooring/internal/lab"
)

const downAfter = time.Second

func newFleet(t *testing.T, replicas, sidecars int, env lab.Env) (*lab.Lab, *lab.Network, *lab.Fleet) {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	network := l.Network()
	return l, network, l.Fleet(lab.FleetOptions{
		Replicas: replicas, Sidecars: sidecars, RedisPlaces: network.Places(replicas + 1), SidecarPlaces: network.Places(sidecars),
		Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}.With(env),
	})
}

func TestMastersZoneServesWhenTheOtherCannotElect(t *testing.T) {
	l, network, f := newFleet(t, 1, 4, nil)
	network.Isolate(f.Nodes[1].Place, f.Sidecars[2].Place, f.Sidecars[3].Place)
	survivor := f.Sidecars[0]
	survivor.WaitStatus("the zone's loss", func(status lab.Status) bool { return status.Replicas[0].Down && status.UsableVoters == 2 })

	client := survivor.Client()
	l.Consistently("writes to be served", 3*downAfter, func() error {
		client.Must("INCR", "n")
		return nil
	})
	l.ExpectNoPromotion(downAfter, f.Nodes[1])
}

func TestNewSidecarsThatReachNoPeerBlockNoFailover(t *testing.T) {
	_, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_FORGET_AFTER": "1h"})
	voters := f.Sidecars
	strangers := network.Places(3)
	network.Separate(strangers, []lab.Place{voters[0].Place, voters[1].Place, voters[2].Place})
	for _, place := range strangers {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
	for _, s := range voters {
		s.WaitStatus("the newcomers' hellos", func(status lab.Status) bool { return len(status.Peers) == 5 })
	}

	f.Sidecars = voters
	f.ExpectFailover()
}

func TestSidecarThatWasAwayDoesNotUndoALaterMaster(t *testing.T) {
	l, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_DURABLE": "true"})
	// The sidecar that will be away knows an epoch above that of a new fleet.
	old, away := switchOver(t, f), f.Sidecars[0]
	master := failOverWithoutFirstSidecar(network, f, old)

	for _, s := range f.Sidecars {
		s.Kill()
	}
	f.Sidecars = nil
	for _, place := range network.Places(2) {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	// The sidecar is heard before the new ones can demote its master.
	network.Separate([]lab.Place{old.Place}, []lab.Place{f.Sidecars[0].Place, f.Sidecars[1].Place})
	away.WaitStatus("the later master", func(status lab.Status) bool {
		if named := f.Sidecars[0].Status().Master.Addr; named != master.Addr {
			t.Fatalf("a new sidecar has left %s for %s", master.Addr, named)
		}
		return status.Master.Addr == master.Addr
	})
	network.Heal()
	f.Sidecars = append(f.Sidecars, away)
	now := f.WaitReady()
	ledger.WaitProgress()
	if report := ledger.Audit(now); now != master || !report.Intact() || report.Lost > 0 {
		t.Errorf("the master is %s, want %s: %s", now.Addr, master.Addr, report)
	}
}
