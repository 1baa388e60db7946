package main

import (
	"fmt"
	"strconv"
	"time"

	"mooring/internal/lab"
)

const (
	// restPeriod spans the slowest of a sidecar's regular probes.
	restPeriod = 10 * time.Second
)

func (b *bench) fleetSize() {
	var results *table
	var perSidecar []float64
	for _, size := range []int{3, 10, 50} {
		if !b.wants(fmt.Sprint("sidecars", size)) {
			continue
		}
		if results == nil {
			results = b.newTable("Load at rest, summed over the three servers, and the time from a kill until every sidecar has answered a command.",
				"sidecars", "commands/s", "per sidecar", "bytes/s sent per sidecar", "failover, median ms", "range ms")
		}
		b.experiment(func(l *lab.Lab) {
			fleet := b.growFleet(l, size)
			commands, bytes := loadAtRest(fleet)
			waits := make([]time.Duration, b.rounds)
			for i := range waits {
				waits[i] = b.timeFailover(fleet)
			}

			b.progress("%d sidecars: %s commands/s, failover in %s ms", size, number(commands), span(waits))
			if size == 50 {
				b.atMost("a kill with 50 sidecars", "%.0f ms", millis(median(waits)), 1000)
			}
			b.record(count(size)+" sidecars", number(commands), ms(median(waits))+" ms")
			perSidecar = append(perSidecar, commands/float64(size))
			results.add(count(size), number(commands), number(commands/float64(size)), number(bytes/float64(size)), ms(median(waits)), span(waits))
		})
	}
	if len(perSidecar) > 1 {
		b.atMost("commands per sidecar in the largest fleet", "%.2f × the smallest", perSidecar[len(perSidecar)-1]/perSidecar[0], 1)
	}
}

// growFleet adds a few sidecars at a time. Each newcomer meets every peer, and
// dozens doing so at once would starve the Redis servers of this one machine.
func (b *bench) growFleet(l *lab.Lab, size int) *lab.Fleet {
	const wave = 4
	fleet := l.Fleet(lab.FleetOptions{Env: b.env})
	for len(fleet.Sidecars) < size {
		for range min(wave, size-len(fleet.Sidecars)) {
			fleet.AddSidecar(lab.SidecarOptions{})
		}
		fleet.WaitReady()
	}
	return fleet
}

// timeFailover kills the master, sends one command through each sidecar, and brings the master back.
func (b *bench) timeFailover(fleet *lab.Fleet) time.Duration {
	var conns []*lab.Conn
	for _, proxy := range fleet.Proxies() {
		conns = append(conns, b.connect(path{name: "Mooring", Endpoint: proxy}, 1)...)
	}
	defer hangUp(conns)

	master, struck := fleet.Master(), time.Now()
	master.Kill()
	_, err := load{request: []exchange{command("GET", "key")}}.run(conns, 0)
	b.Check(err)
	waited := time.Since(struck)

	master.Restart()
	fleet.WaitReady()
	time.Sleep(restPeriod / 3)
	return waited
}

// loadAtRest returns the commands that the servers run, and the bytes that they send, per second.
func loadAtRest(fleet *lab.Fleet) (commands, bytes float64) {
	totals := func() (commands, bytes float64) {
		for _, node := range fleet.Nodes {
			stats := node.Info("stats")
			commands += infoNumber(stats, "total_commands_processed")
			bytes += infoNumber(stats, "total_net_output_bytes")
		}
		return commands, bytes
	}
	commandsBefore, bytesBefore := totals()
	time.Sleep(restPeriod)
	commands, bytes = totals()
	return (commands - commandsBefore) / restPeriod.Seconds(), (bytes - bytesBefore) / restPeriod.Seconds()
}

func infoNumber(info map[string]string, field string) float64 {
	value, _ := strconv.ParseFloat(info[field], 64)
	return value
}
