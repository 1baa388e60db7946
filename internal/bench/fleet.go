package main

import (
	"fmt"
	"strconv"
	"time"

	"mooring/internal/lab"
)

// restPeriod spans the slowest of a sidecar's regular probes.
const restPeriod = 10 * time.Second

func (b *bench) fleetSize() {
	var results *table
	var perSidecar []float64
	for _, size := range []int{3, 10, 50} {
		if !b.wants(fmt.Sprint("sidecars", size)) {
			continue
		}
		if results == nil {
			results = b.newTable("Load at rest, summed over the three servers, and the longest wait of any client after a kill.",
				"sidecars", "commands/s", "per sidecar", "bytes/s sent per sidecar", "failover ms")
		}
		b.experiment(func(l *lab.Lab) {
			fleet := l.Fleet(lab.FleetOptions{Sidecars: size, Env: b.env})
			commands, bytes := loadAtRest(fleet)
			ledger := l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Clients: size, Pause: 20 * time.Millisecond})
			gap := sufferOutage(fleet.ReplicaSet, func(master *lab.Redis) { master.Kill() }, 0, ledger)[0].gap()

			b.progress("%d sidecars: %s commands/s, failover in %s ms", size, number(commands), ms(gap))
			perSidecar = append(perSidecar, commands/float64(size))
			results.add(count(size), number(commands), number(commands/float64(size)), number(bytes/float64(size)), ms(gap))
		})
	}
	if len(perSidecar) > 1 {
		b.atMost("commands per sidecar in the largest fleet", "%.2f × the smallest", perSidecar[len(perSidecar)-1]/perSidecar[0], 1)
	}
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
