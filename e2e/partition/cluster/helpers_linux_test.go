package cluster

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// turns bounds the clusters that run at once. The scripts start many short
// processes, and more than this would starve them of two cores.
var turns = make(chan struct{}, 4)

// site is a cluster under a write load.
type site struct {
	*lab.Cluster
	lab    *lab.Lab
	ledger *lab.Ledger
}

func newSite(t *testing.T, env lab.Env) *site {
	t.Helper()
	t.Parallel()
	turns <- struct{}{}
	t.Cleanup(func() { <-turns })
	return startSite(t, env)
}

func startSite(t *testing.T, env lab.Env) *site {
	t.Helper()
	l := lab.New(t)
	s := &site{lab: l, Cluster: l.Cluster(lab.ClusterOptions{
		Apps: 2,
		// The ledger's clients outlive their pods, so a drain would wait for them in vain.
		Env: lab.Env{"MOORING_DOWN_AFTER": "1s", "MOORING_DRAIN_TIMEOUT": "100ms"}.With(env),
		// Without the delay, a replica that is told to copy the wrong node does so at once.
		RedisArgs: []string{"--appendfsync", "always", "--repl-diskless-sync-delay", "0"},
	})}
	s.startLedger()
	return s
}

func (s *site) startLedger() {
	s.lab.Helper()
	s.ledger = s.lab.Ledger(lab.LedgerOptions{Through: s.Proxies(), Clients: 4, Pause: 20 * time.Millisecond, Redial: true})
	s.ledger.WaitProgress()
}

// recovered waits until the cluster is whole and takes writes, and returns its master.
func (s *site) recovered() *lab.Pod {
	s.lab.Helper()
	s.WaitWhole()
	s.ledger.WaitProgress()
	return s.WaitWhole()
}

func (s *site) expectNothingLost() {
	s.lab.Helper()
	if report := s.ledger.Audit(s.recovered().Redis); !report.Intact() || report.Lost > 0 {
		s.lab.Errorf("%s", report)
	}
}

// expectHooksSucceeded requires that the last hook of no pod ran into its deadline.
func (s *site) expectHooksSucceeded(pods ...*lab.Pod) {
	s.lab.Helper()
	for _, p := range pods {
		if code := p.Hook.WaitExit(); code != 0 {
			s.lab.Errorf("the hook of %s exited with %d:\n%s", p.Name, code, p.Hook.Log())
		}
	}
}

// switchoversAskedFor counts those that a hook has started.
func (s *site) switchoversAskedFor() (count int) {
	for _, p := range s.Redis {
		count += strings.Count(p.Sidecar.Log(), "an operator asks for a failover")
	}
	return count
}
