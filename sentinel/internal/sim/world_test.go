package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

const ms = time.Millisecond

// options shape a world.
type options struct {
	nodes, sidecars int
	// watchers is how many Redis Sentinels vote beside the sidecars.
	watchers              int
	quorum, confirmations int
	downAfter             time.Duration
	forgetAfter           time.Duration
	// quickSigns is the default timing, for a master that is gone.
	quickSigns  bool
	persistence persistence
	// loadTime is the longest that a node takes to load its data.
	loadTime time.Duration
	// estimatesOffset is Redis 8.0, which guesses an offset from its append-only file.
	estimatesOffset bool
	// named gives each node a name, by which the sidecars are configured.
	named, announcesNames bool
	// oneSeed configures each sidecar of the first fleet with a single node.
	oneSeed bool
	// parks starts nodes as start-redis.sh does.
	parks bool
	// delay is the usual longest trip of a message; one in fifty takes twenty times that.
	delay time.Duration
	// loss is the share of gossip messages that are dropped.
	loss float64
	// timerSlack is how late a sidecar's timer may fire, as on a busy machine.
	timerSlack time.Duration
	// batch, if set, makes a sidecar decide once for all inputs of that long, and
	// not at all for a pong or a hello. That keeps long runs and large fleets cheap.
	batch time.Duration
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
	sentinels []*redisSentinel
	listeners map[core.Addr]*sidecar
	names     map[string]record
	addresses int
	safety
	lines []string
	// ended keeps the trace from going on past a failure.
	ended bool
	// commands and hellos count what the fleet sends to Redis and gets from it.
	commands, hellos int
}

// newWorld starts a master, its replicas and the sidecars.
func newWorld(seed uint64, o options) *world {
	w := &world{options: o, random: rand.New(rand.NewPCG(seed, 0)), names: map[string]record{}, listeners: map[core.Addr]*sidecar{}}
	w.safety = newSafety()
	for i := range o.nodes {
		r := w.addRedis()
		if i > 0 {
			r.configured = w.redises[0].listed()
		}
		r.start()
	}
	for range o.watchers {
		w.addSentinel()
	}
	for range o.sidecars {
		s := w.addSidecar(w.seeds()...)
		if o.oneSeed {
			s.master.Seeds = []core.Addr{pick(w, s.master.Seeds)}
		}
		w.after(w.upTo(500*ms), s.start)
	}
	w.every(time.Second, w.gossipRound)
	return w
}

// seeds is MOORING_REDIS with every node in it.
func (w *world) seeds() []core.Addr {
	var seeds []core.Addr
	for _, r := range w.redises {
		seeds = append(seeds, r.known())
	}
	return seeds
}

func (w *world) after(wait time.Duration, do func()) {
	w.serial++
	w.queue.push(event{at: w.now + wait, serial: w.serial, do: do})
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
		next := w.queue.pop()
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

func without[T any](items []T, drop func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), drop)
}

func (w *world) newID(suffix string) string {
	w.serial++
	id := fmt.Sprintf("%04x%04x", w.random.IntN(1<<16), w.serial&0xffff)
	return id + strings.Repeat("0", 40-len(id)-len(suffix)) + suffix
}

func (w *world) log(who, format string, args ...any) {
	if w.trace && !w.ended {
		w.lines = append(w.lines, fmt.Sprintf("%8.3f %-4s %s", w.now.Seconds(), who, fmt.Sprintf(format, args...)))
	}
}

func (w *world) redisAt(addr core.Addr) *redis {
	if len(w.names) > 0 {
		if ips := w.names[addr.Host].ips; len(ips) > 0 {
			addr.Host = ips[0]
		}
	}
	for _, r := range w.redises {
		if r.addr == addr {
			return r
		}
	}
	return nil
}
