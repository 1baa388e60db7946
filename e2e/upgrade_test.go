//go:build slow

package e2e

import (
	"testing"

	"mooring/internal/lab"
)

// These are the steps of docs/maintenance.md, between Redis 7.0 and the server
// under test, from the older to the newer.
func TestRollingUpgradeUnderLoad(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	older, newer := lab.Redis70, l.Server().Dir
	if !l.Server().AtLeast(7, 0) {
		older, newer = newer, older
	}
	fleet := l.Fleet(lab.FleetOptions{ReadPort: true, Redis: lab.RedisOptions{
		Server: older, Password: "secret", Config: []string{"appendonly yes"},
	}})
	ledgers := []*lab.Ledger{
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 6, Pause: lightPause}),
		l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: 3, Pause: lightPause, Pipeline: 8}),
	}
	expectSessions := openSessions(l, fleet.Sidecars[0])
	settle := func() *lab.Redis {
		master := fleet.WaitReady()
		for _, ledger := range ledgers {
			ledger.WaitProgress()
		}
		expectSessions(master)
		return master
	}

	first := settle()
	for _, replica := range fleet.Replicas() {
		replica.RestartAs(newer)
		replica.WaitFollows(first)
		if now := settle(); now != first {
			t.Fatalf("the upgrade of a replica moved the master to %s", now.Addr)
		}
	}

	// The former master may be unable to read what the new one sends, so it is upgraded without waiting for it.
	failOverByCommand(l, fleet, fleet.Sidecars[1])
	second := fleet.WaitNewMaster(first)
	first.RestartAs(newer)
	first.WaitFollows(second)
	settle()

	// The node that was upgraded last has all the data too.
	failOverByCommand(l, fleet, fleet.Sidecars[2], "--to", first.Addr)
	master := settle()
	for _, ledger := range ledgers {
		if report := ledger.Audit(master); !report.Flawless() {
			t.Errorf("the clients noticed: %v", report)
		}
	}
	fleet.ExpectFailover()
}

// openSessions connects clients with state that the proxy has to carry from one
// version to the next. It returns a check that all of them still work.
func openSessions(l *lab.Lab, sidecar *lab.Sidecar) (expect func(master *lab.Redis)) {
	scripter, subscriber, worker, reader := sidecar.Client(), sidecar.Client(), sidecar.Client(), l.Connect(sidecar.Reads)
	scripter.Must("HELLO", "3")
	for _, c := range []*lab.Client{scripter, worker, reader} {
		c.Must("SELECT", "2")
	}
	script := scripter.Must("SCRIPT", "LOAD", "redis.call('RPUSH', KEYS[1], 'job') return redis.call('INCR', KEYS[2])").Text
	subscriber.Must("SUBSCRIBE", "news")
	worker.Send("BLPOP", "jobs", "0")

	var runs int64
	return func(master *lab.Redis) {
		l.Helper()
		runs++
		if got := scripter.Must("EVALSHA", script, "2", "jobs", "runs").Int(); got != runs {
			l.Fatalf("run %d of the script counted %d", runs, got)
		}
		worker.Expect("[jobs job]")
		worker.Send("BLPOP", "jobs", "0")
		l.Wait("the read port to show the count", func() bool { return reader.Must("GET", "runs").Int() == runs })
		l.Wait("the subscriber", func() bool { return master.Must("PUBLISH", "news", "still here").Int() == 1 })
		subscriber.Expect("[message news still here]")
	}
}
