package e2e

import (
	"testing"

	"mooring/internal/lab"
)

func TestTwentySwitchoversLoseNothing(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Config: []string{muteUser}}})
	switchOverRepeatedly(l, fleet, newCrowd(l, fleet.Proxies(), 5*lightPause), 20)
}

func switchOverRepeatedly(l *lab.Lab, fleet *lab.Fleet, clients *crowd, times int) {
	ledgers := []*lab.Ledger{
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 9, Pause: lightPause}),
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 3, Pause: lightPause, Pipeline: 8}),
	}

	master := fleet.Master()
	for i := range times {
		sidecar, old := fleet.Sidecars[i%len(fleet.Sidecars)], master
		switch i % 4 {
		case 0:
			l.Connect(sidecar.Sentinel).Expect("OK", "SENTINEL", "FAILOVER", lab.MasterName)
		case 1:
			l.Connect(sidecar.Sentinel).Expect("OK", "SENTINEL", "FAILOVER", lab.MasterName, "COORDINATED")
		case 2:
			failOverByCommand(l, fleet, sidecar)
		case 3:
			chosen := fleet.Replicas()[i/4%2]
			if named := failOverByCommand(l, fleet, sidecar, "--to", chosen.Addr); named != chosen.Addr {
				l.Fatalf("asked for %s, got %s", chosen.Addr, named)
			}
		}
		fleet.WaitNewMaster(old)
		master = fleet.WaitReady()
		clients.waitProgress()
		for _, ledger := range ledgers {
			ledger.WaitProgress()
		}
	}

	l.Logf("%d switchovers under %d steps of the crowd", times, clients.audit())
	for _, ledger := range ledgers {
		if report := ledger.Audit(master); !report.Flawless() {
			l.Errorf("the clients noticed: %v", report)
		}
	}
}

// failOverByCommand runs mooring failover, and returns the master that all sidecars must name once it has exited.
func failOverByCommand(l *lab.Lab, fleet *lab.Fleet, sidecar *lab.Sidecar, flags ...string) string {
	l.Helper()
	old := fleet.Master()
	output, code := sidecar.Run(append([]string{"failover"}, flags...)...)
	if code != 0 {
		l.Fatalf("mooring failover exited with %d:\n%s", code, output)
	}
	master := sidecar.Sentinel.MasterAddr()
	for _, other := range fleet.Sidecars {
		if named := other.Sentinel.MasterAddr(); named != master || named == old.Addr {
			l.Fatalf("mooring failover has exited, but %s names %s:\n%s", other.Name, named, output)
		}
	}
	return master
}
