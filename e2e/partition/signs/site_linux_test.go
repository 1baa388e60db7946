//go:build once || soak

package signs

import (
	"errors"
	"testing"
	"time"

	"mooring/internal/lab"
)

// A site is a fleet with every process on a host of its own.
type site struct {
	*lab.Fleet
	lab *lab.Lab
	net *lab.Network
}

func newSite(t *testing.T, env lab.Env) site {
	l := lab.New(t)
	network := l.Network()
	return site{l.Fleet(lab.FleetOptions{Env: env, RedisPlaces: network.Places(3), SidecarPlaces: network.Places(3)}), l, network}
}

func (s site) ledger(through ...lab.Endpoint) *lab.Ledger {
	ledger := s.lab.Ledger(lab.LedgerOptions{Through: through, Clients: 2 * len(through), Pause: 10 * time.Millisecond})
	ledger.WaitProgress()
	return ledger
}

// endure requires that the master stays through some trouble, and that no client notices it.
func (s site) endure(trouble func(watch func(time.Duration))) {
	master, ledger := s.Master(), s.ledger(s.Proxies()...)
	trouble(func(period time.Duration) {
		s.lab.Consistently("the master to stay", period, func() error {
			for _, sidecar := range s.Sidecars {
				if sidecar.Status().Failovers > 0 {
					return errors.New("there was a failover")
				}
			}
			return nil
		})
	})
	s.net.Heal()
	ledger.WaitProgress()
	if s.WaitReady() != master {
		s.lab.Fatalf("the master was replaced")
	}
	if report := ledger.Audit(master); report.Lost > 0 || !report.Unnoticed() {
		s.lab.Errorf("the clients noticed: %v", report)
	}
}
