package main

import (
	"slices"
	"time"

	"mooring/internal/lab"
)

func (b *bench) switchover() {
	if !b.wants("switchover") {
		return
	}
	results := b.newTable("The longest wait between two acknowledged writes in each switchover, and the harm done by all of them.",
		"through", "switchovers", "median ms", "range ms", "acknowledged", "disconnects", "errors", "uncertain", "lost", "doubled")
	add := func(through string, pauses []time.Duration, report lab.Report) {
		b.progress("%s: %v", through, report)
		b.record("A switchover through "+through, ms(median(pauses))+" ms", count(report.Lost), count(report.ErrorCount()+report.Uncertain), count(report.Disconnects))
		results.add(slices.Concat(
			[]string{through, count(len(pauses)), ms(median(pauses)), span(pauses), count(report.Acknowledged)}, damage(report))...)
	}
	b.experiment(func(l *lab.Lab) {
		pauses, report := b.mooringSwitchovers(l)
		add("Mooring", pauses, report)
		b.atMost("median pause of a switchover", "%.0f ms", millis(median(pauses)), 100)
		b.atMost("disconnects, errors, lost and doubled writes", "%.0f",
			float64(report.Disconnects+report.ErrorCount()+report.Uncertain+report.Lost+report.Doubled), 0)
	})
	b.experiment(func(l *lab.Lab) {
		report := sentinelSwitchover(l)
		add("Sentinel and HAProxy", []time.Duration{report.LongestGap}, report)
	})
}

func (b *bench) mooringSwitchovers(l *lab.Lab) ([]time.Duration, lab.Report) {
	fleet := l.Fleet(lab.FleetOptions{Env: b.env})
	ledger := l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Pause: writePause})
	master := fleet.Master()
	pauses := make([]time.Duration, 20)
	for i := range pauses {
		ledger.WaitProgress()
		asked := time.Now()
		l.Connect(fleet.Sidecars[i%len(fleet.Sidecars)].Sentinel).Must("SENTINEL", "FAILOVER", lab.MasterName)
		fleet.WaitNewMaster(master)
		master = fleet.WaitReady()
		ledger.WaitProgress()
		pauses[i] = ledger.LongestGap(asked)
		b.progress("switchover %d: %s ms", i+1, ms(pauses[i]))
	}
	return pauses, ledger.Audit(master)
}

func sentinelSwitchover(l *lab.Lab) lab.Report {
	set := l.ReplicaSet(2, lab.RedisOptions{})
	haproxy := l.HAProxy(set, usualChecks)
	sentinel := l.RedisSentinels(3, set, lab.SentinelOptions{DownAfter: downAfter})[0]
	ledger := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{haproxy.Endpoint}, Pause: writePause, Redial: true})
	ledger.WaitProgress()
	sentinel.Must("SENTINEL", "FAILOVER", lab.MasterName)
	l.Wait("Sentinel to demote the old master", func() bool { return !set.Nodes[0].IsMaster() })
	ledger.WaitProgress()
	return ledger.Audit(set.Master())
}
