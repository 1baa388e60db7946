package main

import (
	"math/rand/v2"
	"slices"
	"time"

	"mooring/internal/lab"
)

const (
	// downAfter is Redis Sentinel's. The sidecars have their defaults.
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

// A fault is one way for a master to fail.
type fault struct {
	name, caption string
	// stage returns where the master runs, where all else does, and the blow.
	stage func(*lab.Lab) (master, rest lab.Place, strike func(*lab.Redis))
	// The longest wait is to be within both of these, where they are set.
	limit time.Duration
	ratio float64
}

func onLoopback(strike func(*lab.Redis)) func(*lab.Lab) (lab.Place, lab.Place, func(*lab.Redis)) {
	return func(*lab.Lab) (lab.Place, lab.Place, func(*lab.Redis)) { return lab.Place{}, lab.Place{}, strike }
}

var faults = []fault{
	{"kill", "The master is killed", onLoopback(func(master *lab.Redis) { master.Kill() }), 100 * time.Millisecond, 0.035},
	{"machine", "Its machine goes silent", func(l *lab.Lab) (lab.Place, lab.Place, func(*lab.Redis)) {
		near, far, cut := newHosts(l)
		return far, near, func(*lab.Redis) { cut() }
	}, 1300 * time.Millisecond, 0.3},
	{"freeze", "Its process freezes", onLoopback(func(master *lab.Redis) { master.Freeze() }), 3400 * time.Millisecond, 0},
}

func (b *bench) failover() {
	var results *table
	var pictured []comparison
	for _, f := range faults {
		if !b.wants(f.name) {
			continue
		}
		var mooring, usual, eager []outage
		for round := range b.rounds {
			b.experiment(func(l *lab.Lab) { mooring = append(mooring, b.mooringOutage(l, f)) })
			b.experiment(func(l *lab.Lab) {
				outages := sentinelOutages(l, f)
				usual, eager = append(usual, outages[0]), append(eager, outages[1])
			})
			b.progress("%s, round %d: Mooring %s ms, Sentinel and HAProxy %s ms", f.name, round+1, ms(mooring[round].gap()), ms(usual[round].gap()))
		}

		if results == nil {
			results = b.newTable("The longest wait between two acknowledged writes. The counts are sums over all rounds.",
				"fault", "through", "median ms", "range ms", "disconnects", "errors", "uncertain", "lost", "doubled")
		}
		addOutages(results, f.name, "Mooring", mooring)
		addOutages(results, f.name, "Sentinel and HAProxy", usual)
		addOutages(results, f.name, "the same, checks every 100 ms", eager)

		ours, theirs := medianOutage(mooring), medianOutage(usual)
		b.record(f.caption, ms(ours.gap())+" ms", ms(theirs.gap())+" ms", ms(medianOutage(eager).gap())+" ms")
		b.atMost("wait: "+f.name, "%.0f ms", millis(ours.gap()), millis(f.limit))
		if f.ratio > 0 {
			b.atMost("wait: "+f.name, "%.3f × Sentinel and HAProxy", ours.gap().Seconds()/theirs.gap().Seconds(), f.ratio)
			pictured = append(pictured, comparison{f.caption, ours, theirs})
		}
	}
	if len(pictured) > 0 {
		b.savePicture(pictured)
	}
}

func (b *bench) mooringOutage(l *lab.Lab, f fault) outage {
	master, rest, strike := f.stage(l)
	fleet := l.Fleet(lab.FleetOptions{Env: b.env, RedisPlaces: []lab.Place{master, rest, rest}, SidecarPlaces: []lab.Place{rest, rest, rest}})
	return sufferOutage(fleet.ReplicaSet, strike, l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Pause: writePause}))[0]
}

// sentinelOutages watches one failover by Redis Sentinel through two HAProxies: the usual one and an eager one.
func sentinelOutages(l *lab.Lab, f fault) []outage {
	master, rest, strike := f.stage(l)
	set := l.ReplicaSet(2, lab.RedisOptions{}, master, rest, rest)
	proxies := []*lab.OtherProxy{l.HAProxyAt(rest, set, usualChecks), l.HAProxyAt(rest, set, eagerChecks)}
	l.RedisSentinels(3, set, lab.SentinelOptions{DownAfter: downAfter, Place: rest})
	return sufferOutage(set, strike, each(proxies, func(proxy *lab.OtherProxy) *lab.Ledger {
		return l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{proxy.Endpoint}, Pause: writePause, Redial: true})
	})...)
}

// sufferOutage strikes the master, and lets the clients run until they have recovered and the picture is full.
func sufferOutage(set *lab.ReplicaSet, strike func(*lab.Redis), ledgers ...*lab.Ledger) []outage {
	// The random part keeps the fault from always falling at the same point between two health checks.
	time.Sleep(pictureLead + rand.N(time.Second))
	master := set.Master()
	struck := time.Now()
	strike(master)
	for _, ledger := range ledgers {
		ledger.WaitProgress()
	}
	time.Sleep(max(time.Until(struck.Add(pictureTail)), 300*time.Millisecond))
	master.Kill() // One that was cut off still says that it is the master.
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
