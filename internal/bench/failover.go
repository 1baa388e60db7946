package main

import (
	"math/rand/v2"
	"slices"
	"time"

	"mooring/internal/lab"
)

const (
	downAfter = time.Second
	// writePause keeps the load equal for all contenders, and light enough not to slow them.
	writePause = 4 * time.Millisecond

	usualChecks = "inter 1s rise 2 fall 3"
	eagerChecks = "inter 100ms rise 1 fall 3"
)

// An outage is one fault as a ledger's clients saw it.
type outage struct {
	lab.Report
	ledger *lab.Ledger
	struck time.Time
}

func (o outage) gap() time.Duration { return o.ledger.LongestGap(o.struck) }

func (b *bench) failover() {
	var results *table
	for _, fault := range []struct {
		name    string
		strike  func(*lab.Redis)
		watched time.Duration
	}{
		{"kill", func(master *lab.Redis) { master.Kill() }, pictureTail},
		{"freeze", func(master *lab.Redis) { master.Freeze() }, 0},
	} {
		if !b.wants(fault.name) {
			continue
		}
		var mooring, usual, eager []outage
		for round := range b.rounds {
			b.experiment(func(l *lab.Lab) { mooring = append(mooring, b.mooringOutage(l, fault.strike, fault.watched)) })
			b.experiment(func(l *lab.Lab) {
				outages := sentinelOutages(l, fault.strike, fault.watched)
				usual, eager = append(usual, outages[0]), append(eager, outages[1])
			})
			b.progress("%s, round %d: Mooring %s ms, Sentinel and HAProxy %s ms", fault.name, round+1, ms(mooring[round].gap()), ms(usual[round].gap()))
		}

		if results == nil {
			results = b.newTable("The longest wait between two acknowledged writes. The counts are sums over all rounds.",
				"fault", "through", "median ms", "range ms", "disconnects", "errors", "uncertain", "lost", "doubled")
		}
		addOutages(results, fault.name, "Mooring", mooring)
		addOutages(results, fault.name, "Sentinel and HAProxy", usual)
		addOutages(results, fault.name, "the same, checks every 100 ms", eager)

		ours, theirs := medianOutage(mooring), medianOutage(usual)
		if fault.name == "kill" {
			b.atMost("wait after a kill", "%.2f × Sentinel and HAProxy", ours.gap().Seconds()/theirs.gap().Seconds(), 0.2)
			b.savePicture(ours, theirs)
		} else {
			b.atMost("wait after a freeze", "%.0f ms", millis(ours.gap()), millis(downAfter)+400)
		}
	}
}

func (b *bench) mooringOutage(l *lab.Lab, strike func(*lab.Redis), watched time.Duration) outage {
	fleet := l.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}.With(b.env)})
	return sufferOutage(fleet.ReplicaSet, strike, watched, l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Pause: writePause}))[0]
}

// sentinelOutages watches one failover by Redis Sentinel through two HAProxies: the usual one and an eager one.
func sentinelOutages(l *lab.Lab, strike func(*lab.Redis), watched time.Duration) []outage {
	set := l.ReplicaSet(2, lab.RedisOptions{})
	proxies := []*lab.OtherProxy{l.HAProxy(set, usualChecks), l.HAProxy(set, eagerChecks)}
	l.RedisSentinels(3, set, lab.SentinelOptions{DownAfter: downAfter})
	return sufferOutage(set, strike, watched, each(proxies, func(proxy *lab.OtherProxy) *lab.Ledger {
		return l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{proxy.Endpoint}, Pause: writePause, Redial: true})
	})...)
}

// sufferOutage strikes the master, and lets the clients run until they have recovered and the watched time is over.
func sufferOutage(set *lab.ReplicaSet, strike func(*lab.Redis), watched time.Duration, ledgers ...*lab.Ledger) []outage {
	// The random part keeps the fault from always falling at the same point between two health checks.
	time.Sleep(pictureLead + rand.N(time.Second))
	master := set.Master()
	struck := time.Now()
	strike(master)
	for _, ledger := range ledgers {
		ledger.WaitProgress()
	}
	time.Sleep(max(time.Until(struck.Add(watched)), 300*time.Millisecond))
	master = set.Master()
	return each(ledgers, func(ledger *lab.Ledger) outage { return outage{ledger.Audit(master), ledger, struck} })
}

func medianOutage(outages []outage) outage {
	gaps := each(outages, outage.gap)
	return outages[slices.Index(gaps, median(gaps))]
}

func addOutages(t *table, fault, through string, outages []outage) {
	gaps := each(outages, outage.gap)
	t.add(slices.Concat(
		[]string{fault, through, ms(median(gaps)), span(gaps)},
		damage(each(outages, func(o outage) lab.Report { return o.Report })...))...)
}

func span(gaps []time.Duration) string { return ms(slices.Min(gaps)) + " to " + ms(slices.Max(gaps)) }

// damage sums disconnects, errors, and uncertain, lost and doubled writes.
func damage(reports ...lab.Report) []string {
	sums := make([]int, 5)
	for _, r := range reports {
		for i, n := range []int{r.Disconnects, r.ErrorCount(), r.Uncertain, r.Lost, r.Doubled} {
			sums[i] += n
		}
	}
	return each(sums, count)
}
