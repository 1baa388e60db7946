package main

import (
	"slices"
	"time"

	"mooring/internal/lab"
)

// neighbors measures what one demanding client does to the latency of the others.
func (b *bench) neighbors() {
	type neighbor struct {
		name, description string
		disturb           func(conn *lab.Conn, period time.Duration) error
	}
	cases := slices.DeleteFunc([]neighbor{
		{"stalled", "a stalled reader", stall},
		{"stream", "a stream of 1 MB values", stream},
	}, func(n neighbor) bool { return !b.wants(n.name) })
	if len(cases) == 0 {
		return
	}

	r := b.newRig(nil)
	r.master.Must("SET", "large", value(megabyte))
	r.master.Must("SET", "small", value(64))
	small := load{clients: 10, request: []exchange{command("GET", "small")}, pause: time.Millisecond}
	paths := []path{r.haproxy, r.mooring}
	results := b.newTable("Small requests.", "beside", "through", "p50 ms", "p99 ms", "proxy MB")
	for _, n := range cases {
		medians := each(alternate(b.rounds+2, len(paths), func(i int) sample {
			return r.metered(paths[i], func() sample {
				conns := b.connect(paths[i], 1)
				defer hangUp(conns)
				disturbed := make(chan error, 1)
				go func() { disturbed <- n.disturb(conns[0], b.period) }()
				s := b.drive(paths[i], small, b.period)
				b.Check(<-disturbed)
				return s
			})
		}), medianSample)
		for i, s := range medians {
			b.progress("beside %s, %s: p99 %s ms", n.description, paths[i].name, ms(s.p99))
			results.add(n.description, paths[i].name, ms(s.p50), ms(s.p99), number(megabytes(s.proxyMemory)))
		}
		b.record("A small read's p99 beside "+n.description, ms(medians[1].p99)+" ms: "+times(medians[1].p99.Seconds()/medians[0].p99.Seconds())+" HAProxy's")
		b.atMost("p99 beside "+n.description, "%.2f × HAProxy", medians[1].p99.Seconds()/medians[0].p99.Seconds(), 2)
	}
}

// stall asks for far more than the sockets' buffers hold, and reads none of it.
func stall(conn *lab.Conn, _ time.Duration) error {
	_, err := conn.Write(slices.Repeat(lab.Encode("GET", "large"), 64))
	return err
}

func stream(conn *lab.Conn, period time.Duration) error {
	large := load{request: []exchange{command("SET", "large", value(megabyte)), command("GET", "large")}}
	_, err := large.repeat(conn, time.Now().Add(period))
	return err
}
