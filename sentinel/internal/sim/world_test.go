package sim

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

const ms = time.Millisecond

// options shape a world.
type options struct {
	nodes, sidecars       int
	quorum, confirmations int
	downAfter             time.Duration
	forgetAfter           time.Duration
	// delay is the usual longest trip of a message; one in fifty takes twenty times that.
	delay time.Duration
	// loss is the share of gossip messages that are dropped.
	loss float64
	// timerSlack is how late a sidecar's timer may fire, as on a busy machine.
	timerSlack time.Duration
	// batch makes a sidecar decide once for all inputs of a millisecond, which keeps large fleets cheap to run.
	batch bool
	// writeEvery is each sidecar's pace of writes; 0 for none.
	writeEvery time.Duration
	trace      bool
}

type world struct {
	options
	random *rand.Rand
	now    time.Duration
	queue  eventQueue
	serial int

	network
	redises   []*redis
	sidecars  []*sidecar
	listeners map[core.Addr]*sidecar
	names     map[string][]string
	safety
	lines []string
	// commands and hellos count what the fleet sends to Redis and gets from it.
	commands, hellos int
}

// newWorld starts a master, its replicas and the sidecars.
func newWorld(seed uint64, o options) *world {
	w := &world{options: o, random: rand.New(rand.NewPCG(seed, 0)), names: map[string][]string{}, listeners: map[core.Addr]*sidecar{}}
	w.safety = newSafety()
	for i := range o.nodes {
		r := w.addRedis()
		if i > 0 {
			r.configured = w.redises[0].addr
		}
		r.start(nil)
	}
	for range o.sidecars {
		s := w.addSidecar(w.redises[w.random.IntN(o.nodes)].addr)
		w.after(w.upTo(500*ms), s.start)
	}
	w.every(time.Second, w.gossipRound)
	return w
}

type event struct {
	at     time.Duration
	serial int
	do     func()
}

type eventQueue []event

func (q eventQueue) Len() int      { return len(q) }
func (q eventQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}

// Push and Pop complete heap.Interface. The world appends and cuts by itself,
// which saves an allocation for each event.
func (q *eventQueue) Push(any) {}
func (q *eventQueue) Pop() any { return nil }

func (w *world) after(wait time.Duration, do func()) {
	w.serial++
	w.queue = append(w.queue, event{at: w.now + wait, serial: w.serial, do: do})
	heap.Fix(&w.queue, len(w.queue)-1)
}

func (w *world) every(period time.Duration, do func()) {
	var again func()
	again = func() {
		do()
		w.after(period, again)
	}
	w.after(w.upTo(period), again)
}

// run lets time pass, or less of it if the run has failed.
func (w *world) run(period time.Duration) {
	end := w.now + period
	for w.failure == "" && len(w.queue) > 0 && w.queue[0].at <= end {
		next, last := w.queue[0], len(w.queue)-1
		w.queue[0], w.queue = w.queue[last], w.queue[:last]
		if last > 0 {
			heap.Fix(&w.queue, 0)
		}
		w.now = next.at
		next.do()
	}
	w.now = end
}

// await runs until nothing is amiss, and fails the run if that takes too long.
func (w *world) await(limit time.Duration, what string, amiss func() string) {
	for end := w.now + limit; w.failure == "" && amiss() != ""; w.run(250 * ms) {
		if w.now >= end {
			w.fail("after %s, still not %s: %s", limit, what, amiss())
		}
	}
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit) + 1))
}

func (w *world) chance(share float64) bool { return w.random.Float64() < share }

func pick[T any](w *world, items []T) T { return items[w.random.IntN(len(items))] }

func (w *world) newID(suffix string) string {
	w.serial++
	id := fmt.Sprintf("%04x%04x", w.random.IntN(1<<16), w.serial&0xffff)
	return id + strings.Repeat("0", 40-len(id)-len(suffix)) + suffix
}

func (w *world) log(who, format string, args ...any) {
	if w.trace {
		w.lines = append(w.lines, fmt.Sprintf("%8.3f %-4s %s", w.now.Seconds(), who, fmt.Sprintf(format, args...)))
	}
}

func (w *world) redisAt(addr core.Addr) *redis {
	if ips := w.names[addr.Host]; len(ips) > 0 {
		addr.Host = ips[0]
	}
	for _, r := range w.redises {
		if r.addr == addr {
			return r
		}
	}
	return nil
}
