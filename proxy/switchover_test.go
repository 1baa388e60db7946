package proxy

import (
	"testing"

	"mooring/internal/lab"
)

func TestPausedWritesFollowASwitchover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	plain, script, tx, open, publisher := r.writer(), r.client(), r.client(), r.client(), r.client()
	for _, c := range []*lab.Client{script, tx, publisher} {
		c.Must("PING")
	}
	r.send(open, "MULTI", "INCR o")
	r.expect(open, "OK", "QUEUED")
	r.handOver()
	// The proxy has yet to hear of it, so all these reach a replica.
	r.send(plain, "INCR n", "GET n")
	r.send(script, "EVAL return(redis.call('incr','s')) 0")
	r.send(tx, "MULTI", "GET t", "INCR t", "EXEC")
	r.send(open, "EXEC")
	r.send(publisher, "INCR p", "PUBLISH c m", "INCR p")
	r.waitStats("the refusals", func(s Stats) bool { return s.Holding == 5 })
	r.announce()
	r.expect(plain, "1", "1")
	r.expect(script, "1")
	r.expect(tx, "OK", "QUEUED", "QUEUED", "[nil 1]")
	r.expect(open, "[1]")
	r.expect(publisher, "1", "0", "2")
}

func TestSwitchoversUnderLoadAreFlawless(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	through := []lab.Endpoint{{Addr: r.addr}}
	ledger := r.Ledger(lab.LedgerOptions{Through: through, Clients: 6, Pipeline: 4, Pause: ledgerPause})
	for range 6 {
		ledger.WaitProgress()
		r.sync()
		r.switchOver()
	}
	ledger.WaitProgress()
	if report := ledger.Audit(r.master); !report.Flawless() {
		t.Error(report)
	}
}
