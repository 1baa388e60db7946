package main

import (
	"slices"
	"time"

	"mooring/internal/lab"
)

const idleClients = 10_000

func (b *bench) footprint() {
	if !b.wants("rest") && !b.wants("idle") {
		return
	}
	fleet := b.Fleet(lab.FleetOptions{Env: b.env})
	results := b.newTable("One sidecar of three.", "state", "resident MB", "% of a core", "connections to the master")
	master, sidecar := fleet.Master(), fleet.Sidecars[0]
	connections := func() float64 { return infoNumber(master.Info("clients"), "connected_clients") - 1 }
	atRest := connections()
	perSidecar := atRest / float64(len(fleet.Sidecars))

	if b.wants("rest") {
		cpu := slices.Max(cpuShares(fleet.Sidecars, restPeriod))
		resident := megabytes(slices.Max(each(fleet.Sidecars, func(s *lab.Sidecar) int64 { return s.Resident() })))
		b.progress("at rest: %s MB, %.2f%% of a core", number(resident), cpu)
		results.add("at rest", number(resident), number(cpu), number(perSidecar))
		b.record("A sidecar at rest", number(resident)+" MB, and "+number(cpu)+"% of a core")
		b.atMost("memory at rest", "%.1f MB", resident, 25)
		b.atMost("CPU at rest", "%.2f%% of a core", cpu, 1)
	}
	if b.wants("idle") {
		before := sidecar.Resident()
		conns := b.connect(path{name: "Mooring", Endpoint: sidecar.Proxy}, idleClients)
		defer hangUp(conns)
		cpu := cpuShares(fleet.Sidecars, restPeriod/3)[0]
		resident, added := sidecar.Resident(), connections()-atRest
		b.progress("%d idle clients: %s MB", idleClients, number(megabytes(resident)))
		results.add(count(idleClients)+" idle clients", number(megabytes(resident)), number(cpu), number(perSidecar+added))
		b.record("With "+count(idleClients)+" idle clients", number(megabytes(resident))+" MB, and "+number(perSidecar+added)+" connections to the master")
		b.atMost("memory for each idle client", "%.1f KB", float64(resident-before)/1000/idleClients, 20)
		b.atMost("connections to Redis for all of them", "%.0f", added, 5)
	}
}

// cpuShares returns the percentage of a core that each sidecar uses over the period.
func cpuShares(sidecars []*lab.Sidecar, period time.Duration) []float64 {
	before := each(sidecars, func(s *lab.Sidecar) time.Duration { return s.CPU() })
	time.Sleep(period)
	shares := make([]float64, len(sidecars))
	for i, s := range sidecars {
		shares[i] = 100 * (s.CPU() - before[i]).Seconds() / period.Seconds()
	}
	return shares
}
