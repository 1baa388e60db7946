package main

import (
	"encoding/csv"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"mooring/internal/lab"
)

// A path is one way to the master.
type path struct {
	name string
	lab.Endpoint
	proxy *lab.Process // nil for the direct one
}

// rig is a fleet, and the ways to its master that most sections compare.
type rig struct {
	*lab.Fleet
	master                   *lab.Redis
	direct, haproxy, mooring path
}

// unboundedRedis lets replicas and subscribers fall behind under full load without being cut off.
var unboundedRedis = lab.RedisOptions{Config: []string{
	"client-output-buffer-limit replica 0 0 0",
	"client-output-buffer-limit pubsub 0 0 0",
	"tcp-backlog 4096",
}}

func (b *bench) newRig(env lab.Env) rig { return b.newRigOf(unboundedRedis, env) }

func (b *bench) newRigOf(redis lab.RedisOptions, env lab.Env) rig {
	fleet := b.Fleet(lab.FleetOptions{Redis: redis, Env: env.With(b.env)})
	master, haproxy := fleet.Master(), b.HAProxy(fleet.ReplicaSet, usualChecks)
	return rig{
		Fleet:   fleet,
		master:  master,
		direct:  path{"direct", master.Endpoint, nil},
		haproxy: path{"HAProxy", haproxy.Endpoint, haproxy.Process},
		mooring: path{"Mooring", fleet.Sidecars[0].Proxy, fleet.Sidecars[0].Process},
	}
}

// A sample is one measurement under load. The processor times are per request.
type sample struct {
	requests           int
	rate               float64 // per second
	p50, p99           time.Duration
	proxyCPU, redisCPU time.Duration
	proxyMemory        int64 // the most that was resident
}

// metered runs a load on a path, and adds to its sample what it cost the proxy and the master.
func (r rig) metered(p path, load func() sample) sample {
	redisBefore := r.master.CPU()
	var s sample
	if p.proxy == nil {
		s = load()
	} else {
		s = meterProxy(p.proxy, load)
	}
	s.redisCPU = (r.master.CPU() - redisBefore) / time.Duration(s.requests)
	// Replicas that are still busy would slow the next contender.
	r.WaitReplicated()
	return s
}

func meterProxy(proxy *lab.Process, load func() sample) sample {
	done, peak := make(chan struct{}), make(chan int64)
	go func() {
		var most int64
		for {
			select {
			case <-time.After(50 * time.Millisecond):
				most = max(most, proxy.Resident())
			case <-done:
				peak <- max(most, proxy.Resident())
				return
			}
		}
	}()
	before := proxy.CPU()
	s := load()
	s.proxyCPU = (proxy.CPU() - before) / time.Duration(s.requests)
	close(done)
	s.proxyMemory = <-peak
	return s
}

// medianSample takes the median of each figure by itself.
func medianSample(samples []sample) sample {
	return sample{
		rate:        median(each(samples, func(s sample) float64 { return s.rate })),
		p50:         median(each(samples, func(s sample) time.Duration { return s.p50 })),
		p99:         median(each(samples, func(s sample) time.Duration { return s.p99 })),
		proxyCPU:    median(each(samples, func(s sample) time.Duration { return s.proxyCPU })),
		redisCPU:    median(each(samples, func(s sample) time.Duration { return s.redisCPU })),
		proxyMemory: median(each(samples, func(s sample) int64 { return s.proxyMemory })),
	}
}

var sampleHeader = []string{"per second", "p50 ms", "p99 ms", "proxy CPU µs", "Redis CPU µs", "proxy MB"}

// row puts the sample's figures, in the order of sampleHeader, after some labels.
func (s sample) row(labels ...string) []string {
	cpu, memory := "", ""
	if s.proxyMemory > 0 {
		cpu, memory = micros(s.proxyCPU), number(megabytes(s.proxyMemory))
	}
	return append(labels, number(s.rate), ms(s.p50), ms(s.p99), cpu, micros(s.redisCPU), memory)
}

func micros(d time.Duration) string { return number(d.Seconds() * 1e6) }

// redisBenchmark runs redis-benchmark for a number of requests.
func (b *bench) redisBenchmark(p path, requests int, args ...string) sample {
	host, port, _ := net.SplitHostPort(p.Addr)
	args = append([]string{"redis-benchmark", "-h", host, "-p", port, "-n", strconv.Itoa(requests), "--csv"}, args...)
	process := b.Start(lab.Command{Name: "redis-benchmark through " + p.name, Args: args})
	code := process.WaitExit()
	s, err := parseBenchmark(process.Log())
	if code != 0 || err != nil {
		b.Fatalf("%s: exit code %d, %v:\n%s", process.Name, code, err, process.Log())
	}
	s.requests = requests
	return s
}

// parseBenchmark reads the last line: test, rate, then the mean, least, p50, p95, p99 and greatest latency in ms.
func parseBenchmark(output string) (sample, error) {
	lines := strings.Split(strings.TrimSpace(output), "\n")
	fields, err := csv.NewReader(strings.NewReader(lines[len(lines)-1])).Read()
	if err != nil || len(fields) != 8 {
		return sample{}, fmt.Errorf("no result in %q", lines[len(lines)-1])
	}
	var rate, p50, p99 float64
	if _, err := fmt.Sscan(fields[1]+" "+fields[4]+" "+fields[6], &rate, &p50, &p99); err != nil {
		return sample{}, err
	}
	return sample{rate: rate, p50: time.Duration(p50 * 1e6), p99: time.Duration(p99 * 1e6)}, nil
}
