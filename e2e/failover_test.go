package e2e

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestPlainClientsOutliveTheMaster(t *testing.T) {
	t.Parallel()
	for _, fault := range []fault{kill, freeze} {
		t.Run(fault.name, func(t *testing.T) {
			t.Parallel()
			l := lab.New(t)
			outliveTheMaster(l, l.Fleet(lab.FleetOptions{Env: fault.env, Join: fault.name == "freeze"}), fault)
		})
	}
}

func outliveTheMaster(l *lab.Lab, fleet *lab.Fleet, fault fault) {
	ledger := l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 12, Pause: lightPause})
	ledger.WaitProgress()

	old, master := fault.failOver(l, fleet)
	ledger.WaitProgress()
	for _, sidecar := range fleet.Sidecars {
		if named := sidecar.Sentinel.MasterAddr(); named != master.Addr {
			l.Errorf("the Sentinel port of %s names %q, want %s", sidecar.Name, named, master.Addr)
		}
	}
	fleet.WaitReplicated()
	if stats := master.Info("stats"); stats["sync_full"] != "0" {
		l.Errorf("the other replica needed %s full syncs, want a partial one", stats["sync_full"])
	}

	fault.revive(old)
	old.WaitFollows(master)
	ledger.WaitProgress()
	if report := ledger.Audit(master); !report.Unnoticed() {
		l.Errorf("the clients noticed: %v", report)
	}
	if now := fleet.WaitReady(); now != master {
		l.Errorf("the master changed again, from %s to %s", master.Addr, now.Addr)
	}
}

func TestAQuorumWithoutAMajorityPromotesNothing(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Sidecars: 5, Env: lab.Env{"MOORING_QUORUM": "2"}})
	master, replicas := fleet.Master(), fleet.Replicas()
	for _, sidecar := range fleet.Sidecars[2:] {
		sidecar.Kill()
	}
	master.Kill()

	for _, sidecar := range fleet.Live() {
		sidecar.WaitStatus("the master to be objectively down", func(s lab.Status) bool { return s.ObjectivelyDown })
	}
	l.Consistently("no promotion", 4*time.Second, func() error {
		for _, replica := range replicas {
			if replica.IsMaster() {
				return fmt.Errorf("%s is a master", replica.Addr)
			}
		}
		for _, sidecar := range fleet.Live() {
			if named := sidecar.Sentinel.MasterAddr(); named != master.Addr {
				return fmt.Errorf("%s names %q", sidecar.Name, named)
			}
		}
		return nil
	})

	// Only the majority was missing: with a third voter back, the failover happens.
	fleet.Sidecars[2].Restart()
	fleet.WaitNewMaster(master)
}
