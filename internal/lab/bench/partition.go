package main

import (
	"time"

	"mooring/internal/lab"
)

// partition cuts the master off together with one sidecar, and counts what that sidecar's clients lose.
func (b *bench) partition() {
	if !b.wants("partition") {
		return
	}
	results := b.newTable("Acknowledged writes that the cut-off sidecar's clients lose.", "round", "writes/s", "lost", "ms of writes")
	var windows []time.Duration
	for round := range b.rounds {
		b.experiment(func(l *lab.Lab) {
			near, far, cut := newHosts(l)
			places := []lab.Place{far, near, near}
			fleet := l.Fleet(lab.FleetOptions{Env: b.env, RedisPlaces: places, SidecarPlaces: places})
			old := fleet.Master()
			ledger := l.Ledger(lab.LedgerOptions{Through: fleet.Proxies()[:1], Pause: writePause})
			time.Sleep(2 * time.Second)
			rate := float64(ledger.Acknowledged(time.Now().Add(-time.Second), time.Now()))
			heal := cut()
			others := fleet.Fleet(lab.FleetOptions{})
			others.Sidecars = fleet.Sidecars[1:]
			others.WaitNewMaster(old)
			time.Sleep(3 * time.Second) // The sidecar would have held by now in any case.
			heal()
			lost := ledger.Audit(fleet.WaitNewMaster(old)).Lost
			windows = append(windows, time.Duration(float64(lost)/rate*float64(time.Second)))
			b.progress("round %d: %d lost, %s ms of writes", round+1, lost, ms(windows[round]))
			results.add(count(round+1), number(rate), count(lost), ms(windows[round]))
		})
	}
	b.record("Writes lost when the master and one sidecar are cut off", "the last "+ms(median(windows))+" ms of that sidecar's")
	b.atMost("writes lost in a partition", "%.0f ms of them", millis(median(windows)), 200)
}
