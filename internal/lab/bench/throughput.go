package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"
)

const (
	kilobyte = 1 << 10
	megabyte = 1 << 20

	// maxInFlight leaves out the corners of the matrix that would measure only the machine's memory.
	maxInFlight = 64 * megabyte
)

// A workload is one case of the throughput matrix.
type workload struct {
	command                 string
	size, clients, pipeline int
}

func (w workload) String() string {
	size := map[int]string{64: "64B", 4 * kilobyte: "4KB", megabyte: "1MB"}[w.size]
	return fmt.Sprintf("%s/%s/c%d/p%d", w.command, size, w.clients, w.pipeline)
}

var deepPipeline = workload{"GET", 64, 4, 200}

// targets are the least multiples of HAProxy's and twemproxy's throughput; zero sets none.
func (w workload) targets() (haproxy, twemproxy float64) {
	switch {
	case w == workload{"GET", megabyte, 50, 1}:
		return 0.9, 0
	case w.size == megabyte:
		return 0.8, 0
	case w == workload{"SET", 4 * kilobyte, 50, 16}, w == deepPipeline:
		return 1, 0
	case w.size != 64:
		return 0, 0
	case w.clients == 50 && w.pipeline == 1:
		return 1.3, 1
	case w.clients == 50:
		return 1.3, 2
	case w.clients == 1 && w.pipeline == 1 && w.command == "SET":
		return 0.85, 0
	case w.clients == 1 && w.pipeline == 1:
		return 0.95, 0
	}
	return 0, 0
}

func (b *bench) workloads() []workload {
	all := []workload{deepPipeline}
	for _, size := range []int{64, 4 * kilobyte, megabyte} {
		for _, clients := range []int{1, 50, 1000} {
			for _, pipeline := range []int{1, 16} {
				if size*clients*pipeline <= maxInFlight {
					all = append(all, workload{"GET", size, clients, pipeline}, workload{"SET", size, clients, pipeline})
				}
			}
		}
	}
	return slices.DeleteFunc(all, func(w workload) bool { return !b.wants(w.String()) })
}

func (b *bench) throughput() {
	workloads := b.workloads()
	if len(workloads) == 0 {
		return
	}
	r := b.newRig(nil)
	twemproxy := b.Twemproxy(r.master)
	paths := []path{r.direct, r.haproxy, {"twemproxy", twemproxy.Endpoint, twemproxy.Process}, r.mooring}
	rates := b.newTable("Requests per second.", "case", "direct", "HAProxy", "twemproxy", "Mooring", "× HAProxy", "× twemproxy")
	latency := b.newTable("Latency in ms, as p50 / p99.", "case", "direct", "HAProxy", "twemproxy", "Mooring")
	cpu := b.newTable("CPU per request in µs, as proxy + master.", "case", "direct", "HAProxy", "twemproxy", "Mooring")
	memory := b.newTable("The proxy's resident memory in MB. It includes what earlier cases left.", "case", "HAProxy", "twemproxy", "Mooring")

	for i, w := range workloads {
		results := b.compare(r, paths, w)
		overHAProxy, overTwemproxy := results[3].rate/results[1].rate, results[3].rate/results[2].rate
		b.progress("%2d/%d %-18s Mooring %9s/s, %.2f × HAProxy, %.2f × twemproxy",
			i+1, len(workloads), w, number(results[3].rate), overHAProxy, overTwemproxy)

		row := func(results []sample, cell func(sample) string) []string {
			return append([]string{w.String()}, each(results, cell)...)
		}
		rates.add(append(row(results, func(s sample) string { return number(s.rate) }),
			fmt.Sprintf("%.2f", overHAProxy), fmt.Sprintf("%.2f", overTwemproxy))...)
		latency.add(row(results, func(s sample) string { return ms(s.p50) + " / " + ms(s.p99) })...)
		cpu.add(row(results, func(s sample) string { return micros(s.proxyCPU) + " + " + micros(s.redisCPU) })...)
		memory.add(row(results[1:], func(s sample) string { return number(megabytes(s.proxyMemory)) })...)

		b.record(w.String(), number(results[3].rate), times(overHAProxy), times(overTwemproxy), times(results[3].rate/results[0].rate))

		haproxyTarget, twemproxyTarget := w.targets()
		if haproxyTarget > 0 {
			b.atLeast(w.String(), "%.2f × HAProxy", overHAProxy, haproxyTarget)
		}
		if twemproxyTarget > 0 {
			b.atLeast(w.String(), "%.2f × twemproxy", overTwemproxy, twemproxyTarget)
			b.atMost(w.String(), "%.2f allocations a command", b.allocations(r, w, results[3].rate), 0)
		}
	}
}

// compare returns the median sample of each path.
func (b *bench) compare(r rig, paths []path, w workload) []sample {
	r.master.Must("SET", "key:__rand_int__", value(w.size))

	// redis-benchmark runs for a count, not a time, so each run is sized by the path's last rate.
	guess := b.runWorkload(paths[0], w, 100*time.Millisecond, min(20_000, 2e8/float64(w.size))).rate
	lastRates := slices.Repeat([]float64{guess / 2}, len(paths))
	rounds, period := b.rounds, b.period
	if target, _ := w.targets(); target == 0 {
		period /= 2
	} else if w.size < megabyte {
		rounds += 2
	}
	return each(alternate(rounds, len(paths), func(i int) sample {
		s := r.metered(paths[i], func() sample { return b.runWorkload(paths[i], w, period, lastRates[i]) })
		lastRates[i] = s.rate
		return s
	}), medianSample)
}

func (b *bench) runWorkload(p path, w workload, period time.Duration, expectedRate float64) sample {
	batches := max(int(expectedRate*period.Seconds())/w.pipeline, 3*w.clients)
	return b.redisBenchmark(p, batches*w.pipeline,
		"-t", w.command, "-d", strconv.Itoa(w.size), "-c", strconv.Itoa(w.clients), "-P", strconv.Itoa(w.pipeline))
}

var mallocsMetric = regexp.MustCompile(`(?m)^go_memstats_mallocs_total (\S+)$`)

// allocations counts the sidecar's heap allocations per command, to the nearest hundredth.
// Monitoring, the clients' arrival and the counting allocate too, so it subtracts a
// run of the same length in which the clients send next to nothing.
func (b *bench) allocations(r rig, w workload, rate float64) float64 {
	mallocs := func() float64 {
		_, metrics, err := r.Sidecars[0].Get("/metrics")
		b.Check(err)
		match := mallocsMetric.FindStringSubmatch(metrics)
		if match == nil {
			b.Fatalf("/metrics does not count allocations")
		}
		total, err := strconv.ParseFloat(match[1], 64)
		b.Check(err)
		return total
	}
	before, started := mallocs(), time.Now()
	loaded := b.runWorkload(r.mooring, w, 500_000*time.Second/time.Duration(rate), rate)
	between, end := mallocs(), time.Now().Add(time.Since(started))
	quiet := b.runWorkload(r.mooring, w, 0, rate)
	time.Sleep(time.Until(end))
	extra := (between - before) - (mallocs() - between)
	return math.Round(max(extra, 0)/float64(loaded.requests-quiet.requests)*100) / 100
}
