//go:build slow

package lab_test

import (
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestLedgerSeesAFailoverBehindHAProxy(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(1, lab.RedisOptions{})
	l.RedisSentinels(1, set, lab.SentinelOptions{Quorum: 1})
	haproxy := l.HAProxy(set, "inter 200ms rise 1 fall 5")
	ledger := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{haproxy.Endpoint}, Clients: 2, Pause: 5 * time.Millisecond, Redial: true})
	ledger.WaitProgress()
	set.Nodes[0].Kill()
	ledger.WaitProgress()
	if report := ledger.Audit(set.Nodes[1]); report.Disconnects < 2 || !report.Intact() {
		t.Errorf("got %v, want a disconnect for each client", report)
	}
}
