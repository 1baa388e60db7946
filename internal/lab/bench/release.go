package main

import (
	"fmt"
	"math"

	"mooring/internal/lab"
)

// release runs the throughput cases through this build and through the last release, on the same servers.
func (b *bench) release() {
	workloads := b.workloads()
	if len(workloads) == 0 {
		return
	}
	r := b.newRig(nil)
	old := r.AddSidecar(lab.SidecarOptions{Binary: b.ReleasedBinary()})
	r.WaitAgreed()
	paths := []path{{"the release", old.Proxy, old.Process}, r.mooring}
	table := b.newTable("Requests per second, and the proxy's CPU per request in µs.",
		"case", "the release", "CPU", "this build", "CPU", "× the release")
	worst := math.Inf(1)
	for i, w := range workloads {
		results := b.compare(r, paths, w)
		ratio := results[1].rate / results[0].rate
		worst = min(worst, ratio)
		b.progress("%2d/%d %-18s %.2f × the release", i+1, len(workloads), w, ratio)
		table.add(w.String(), number(results[0].rate), micros(results[0].proxyCPU),
			number(results[1].rate), micros(results[1].proxyCPU), fmt.Sprintf("%.2f", ratio))
	}
	b.atLeast("the slowest case", "%.2f × the release", worst, 0.9)
}
