package main

import (
	"fmt"

	"mooring/internal/lab"
)

// secure measures plain clients of a Redis that is reached over TLS.
func (b *bench) secure() {
	var r rig
	var results *table
	for _, w := range []workload{{"GET", 64, 1, 1}, {"SET", 64, 1, 1}, {"GET", 64, 50, 1}} {
		if !b.wants(w.String()) {
			continue
		}
		if results == nil {
			certs, redis := b.Certs(), unboundedRedis
			redis.TLS = certs
			r = b.newRigOf(redis, lab.Env{"MOORING_REDIS_TLS": "true", "MOORING_TLS_CA_FILE": certs.CAFile})
			results = b.newTable("Requests per second.", "case", "HAProxy", "Mooring", "× HAProxy")
		}
		samples := b.compare(r, []path{r.haproxy, r.mooring}, w)
		ratio := samples[1].rate / samples[0].rate
		b.progress("%-18s %.2f × HAProxy", w, ratio)
		results.add(w.String(), number(samples[0].rate), number(samples[1].rate), fmt.Sprintf("%.2f", ratio))
		b.record(w.String()+", TLS to Redis", number(samples[1].rate), times(ratio), "", "")
		if w.clients == 1 {
			b.atLeast(w.String()+" over TLS", "%.2f × HAProxy", ratio, 0.9)
		}
	}
}
