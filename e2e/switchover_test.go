package e2e

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestTwentySwitchoversLoseNothing(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{})
	ledgers := []*lab.Ledger{
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 9, Pause: lightPause}),
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 3, Pause: lightPause, Pipeline: 8}),
	}
	stopCounting := keepCounting(l, fleet.Proxies())

	master := fleet.Master()
	for i := range 20 {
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
				t.Fatalf("asked for %s, got %s", chosen.Addr, named)
			}
		}
		fleet.WaitNewMaster(old)
		master = fleet.WaitReady()
		for _, ledger := range ledgers {
			ledger.WaitProgress()
		}
	}

	acknowledged := stopCounting()
	master.Client().Expect(fmt.Sprint(acknowledged), "GET", "counter")
	for _, ledger := range ledgers {
		if report := ledger.Audit(master); !report.Flawless() {
			t.Errorf("the clients noticed: %v", report)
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

// keepCounting sends INCR counter through each proxy. Its result stops that, and returns the number of acknowledgements.
func keepCounting(l *lab.Lab, proxies []lab.Endpoint) (stop func() int) {
	stopping := make(chan struct{})
	var running sync.WaitGroup
	counts := make([]int, len(proxies))
	for i, proxy := range proxies {
		conn := l.Connect(proxy).Conn
		running.Go(func() {
			for {
				select {
				case <-stopping:
					return
				case <-time.After(lightPause):
				}
				if reply, err := conn.Do("INCR", "counter"); err != nil || reply.IsError() {
					l.Errorf("INCR through %s: %v %v", proxy.Addr, reply, err)
					return
				}
				counts[i]++
			}
		})
	}
	stop = sync.OnceValue(func() (total int) {
		close(stopping)
		running.Wait()
		for _, count := range counts {
			total += count
		}
		return total
	})
	l.Cleanup(func() { stop() })
	return stop
}
