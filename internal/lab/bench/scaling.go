package main

import (
	"slices"
	"time"

	"mooring/internal/lab"
)

// A dimension is one way in which work can grow.
type dimension struct {
	name, unit string
	usual      int
	load       func(n int) load
}

var dimensions = []dimension{
	{"value", "bytes in a value", megabyte, func(n int) load {
		return load{clients: 1, request: []exchange{command("SET", "key", value(n)), command("GET", "key")}}
	}},
	{"arguments", "arguments", 10_000, func(n int) load {
		return load{clients: 1, request: []exchange{command(append([]string{"MGET"}, slices.Repeat([]string{"absent"}, n)...)...)}}
	}},
	{"pipeline", "commands in a pipeline", 1000, func(n int) load {
		return load{clients: 1, request: []exchange{pipelined(slices.Repeat([]exchange{command("SET", "key", value(64))}, n)...)}}
	}},
	{"clients", "clients", 1000, func(n int) load {
		return load{clients: n, request: []exchange{command("SET", "key", value(64))}}
	}},
}

// scaling checks that ten times the work costs about ten times as much. Anything quadratic would show as a hundred.
func (b *bench) scaling() {
	wanted := slices.DeleteFunc(slices.Clone(dimensions), func(d dimension) bool { return !b.wants(d.name) })
	if len(wanted) == 0 {
		return
	}
	fleet := b.Fleet(lab.FleetOptions{Redis: unboundedRedis, Env: b.env})
	results := b.newTable("The cost of one request from every client, on a new sidecar.", "work", "ms", "proxy CPU ms", "added MB")
	for _, d := range wanted {
		var cpu [2]time.Duration
		var memory [2]float64
		for i, n := range []int{d.usual, 10 * d.usual} {
			work := d.load(n)
			s := b.onNewSidecar(fleet, work)
			cpu[i], memory[i] = s.proxyCPU*time.Duration(work.clients), megabytes(s.proxyMemory)
			b.progress("%s %s: %s ms of CPU, %s MB", count(n), d.unit, ms(cpu[i]), number(memory[i]))
			results.add(count(n)+" "+d.unit, number(1000*float64(work.clients)/s.rate), ms(cpu[i]), number(memory[i]))
		}
		b.atMost("CPU for 10 × the "+d.unit, "%.1f ×", cpu[1].Seconds()/cpu[0].Seconds(), 20)
		// Below a few megabytes, resident memory says more about the Go runtime than about the work.
		b.atMost("memory for 10 × the "+d.unit, "%.1f ×", memory[1]/max(memory[0], 2), 20)
	}
}

// onNewSidecar returns a sample whose memory is what the load added to a sidecar that had served nothing.
func (b *bench) onNewSidecar(fleet *lab.Fleet, work load) sample {
	sidecar := fleet.AddSidecar(lab.SidecarOptions{})
	defer sidecar.Stop()
	sidecar.WaitMaster(fleet.Master())
	before := sidecar.Resident()
	conns := b.connect(path{name: "Mooring", Endpoint: sidecar.Proxy}, work.clients)
	defer hangUp(conns)

	samples := make([]sample, b.rounds)
	for i := range samples {
		samples[i] = meterProxy(sidecar.Process, func() sample {
			s, err := work.run(conns, b.period/2)
			b.Check(err)
			return s
		})
		fleet.WaitReplicated()
	}
	s := medianSample(samples)
	s.proxyMemory = max(s.proxyMemory-before, 0)
	return s
}
