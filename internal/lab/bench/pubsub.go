package main

import (
	"errors"
	"io"
	"strconv"
	"sync"
	"time"

	"mooring/internal/lab"
)

const publishers, subscribers = 10, 10

func (b *bench) pubsub() {
	if !b.wants("pubsub") {
		return
	}
	r := b.newRig(nil)
	paths := []path{r.direct, r.haproxy, r.mooring}
	results := b.newTable("Messages that reached all subscribers. The latency is that of PUBLISH, and CPU is per message published.",
		append([]string{"through"}, sampleHeader...)...)
	var rates []float64
	for i, samples := range alternate(b.rounds, len(paths), func(i int) sample {
		return r.metered(paths[i], func() sample { return b.fanOut(paths[i]) })
	}) {
		s := medianSample(samples)
		b.progress("%s: %s messages/s", paths[i].name, number(s.rate))
		results.add(s.row(paths[i].name)...)
		rates = append(rates, s.rate)
	}
	b.record("Messages to ten subscribers", number(rates[2])+" a second: "+times(rates[2]/rates[1])+" HAProxy")
}

// fanOut times a run of messages from the first one's arrival to the last subscriber's last.
func (b *bench) fanOut(p path) sample {
	messages, payload := max(int(30_000*b.period.Seconds()), 1000), value(64)
	expected := int64(messages * len(lab.Encode("message", "news", payload)))

	conns := b.connect(p, subscribers)
	defer hangUp(conns)
	var reading sync.WaitGroup
	var firstArrival sync.Once
	var started time.Time
	failures := make([]error, subscribers)
	for i, conn := range conns {
		b.Check(command("SUBSCRIBE", "news").perform(conn))
		reading.Go(func() {
			_, waitErr := io.CopyN(io.Discard, conn, 1)
			firstArrival.Do(func() { started = time.Now() })
			_, readErr := io.CopyN(io.Discard, conn, expected-1)
			failures[i] = errors.Join(waitErr, readErr)
		})
	}
	s := b.redisBenchmark(p, messages, "-c", strconv.Itoa(publishers), "PUBLISH", "news", payload)
	reading.Wait()
	b.Check(errors.Join(failures...))
	s.rate = float64(messages) / time.Since(started).Seconds()
	return s
}
