package sim

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"mooring/proxy/internal/engine"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/route"
	"mooring/proxy/internal/session"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

const (
	ms          = time.Millisecond
	dialTimeout = 500 * ms
	holdTimeout = 2 * time.Second
	// faultsFor is how long clients send and faults strike. All must be over by deadline.
	faultsFor = 3 * time.Second
	deadline  = 5 * time.Minute
)

// A climate is the faults that a run may have.
type climate uint8

const (
	calm    climate = iota // only the clients misbehave
	planned                // and the master is handed over
	stormy                 // and anything else
)

// A run is one simulated world.
type run struct {
	*rand.Rand
	now     world.Moment
	events  []event // the soonest is last
	trace   []string
	verbose bool

	climate climate
	durable bool
	bulky   bool // clients have large values
	budget  int64

	engine  *engine.Engine
	dialer  upstream.Dialer
	turnAt  world.Moment
	route   *route.Route // waits for the next turn
	tasks   []func()     // likewise
	sockets []*socket

	set
	clients []*client
}

type event struct {
	at world.Moment
	do func()
}

// A failure ends a run.
type failure string

func newRun(seed uint64, verbose bool) *run {
	r := &run{Rand: rand.New(rand.NewPCG(seed, 0)), now: 1, verbose: verbose}
	r.climate = pick(r, calm, planned, stormy, stormy, stormy)
	r.durable, r.bulky, r.budget = r.IntN(3) == 0, r.IntN(4) == 0, pick[int64](r, 1<<20, 1<<20, 1<<30)
	config := engine.Config{
		Sessions: session.Config{
			DialTimeout: dialTimeout, HoldTimeout: holdTimeout, MaxArguments: 100, MaxRequestBytes: 8 << 20, MaxBufferedBytes: r.budget,
		},
		Links:      links.Config{MaxLinks: 100, SilenceLimit: 900 * ms, Random: r.Uint64},
		Proof:      proof.Config{Name: "sim", Keep: 2 * holdTimeout},
		MaxClients: 100,
		Log:        slog.New(slog.NewTextHandler(traceWriter{r}, &slog.HandlerOptions{ReplaceAttr: withoutTime})),
	}
	if r.durable {
		config.Proof.Confirmations = 1
	}
	r.dialer.SetLogin("", nil)
	r.engine = engine.New(context.Background(), r, config)
	r.note("climate %d, durable %v, budget %d", r.climate, r.durable, r.budget)
	return r
}

// play returns what went wrong, if anything did.
func (r *run) play() (problem string) {
	defer func() {
		switch recovered := recover().(type) {
		case nil:
		case failure:
			problem = string(recovered)
		default:
			panic(recovered)
		}
	}()
	r.startSet()
	for range 2 + r.IntN(5) {
		r.after(r.upTo(50*ms), r.connectClient)
	}
	r.after(r.upTo(50*ms), r.connectListener)
	r.wakeProxy(r.now)
	for steps := 0; r.now < faultsFor || r.changing || slices.ContainsFunc(r.clients, (*client).waits); steps++ {
		r.step()
		r.require(r.now < deadline && steps < 2_000_000, "a client has neither an answer nor a disconnect")
	}
	// Whatever is still on its way gets its chance to run.
	for end := r.now + 2*holdTimeout; r.now < end; {
		r.step()
	}
	r.audit()
	r.require(r.engine.Clients() == 0, "a client that has gone keeps its place")
	r.engine.Close()
	r.require(r.engine.Figures().Memory == 0, "memory was never returned to its pool")
	return ""
}

func (r *run) step() {
	last := len(r.events) - 1
	if last < 0 || r.events[last].at > r.turnAt {
		r.now = max(r.now, r.turnAt)
		r.turn()
		return
	}
	next := r.events[last]
	r.events, r.now = r.events[:last], next.at
	next.do()
}

// turn is what the loop does.
func (r *run) turn() {
	r.engine.Begin(r.now)
	if next := r.route; next != nil {
		r.route = nil
		r.engine.Follow(*next)
	}
	r.sockets = slices.DeleteFunc(r.sockets, func(s *socket) bool { return s.closed })
	first := r.IntN(len(r.sockets) + 1)
	for i, count := 0, len(r.sockets); i < count; i++ {
		if s := r.sockets[(first+i)%count]; s.ready() != 0 {
			s.handler.Ready(s.ready())
			r.engine.Relieve()
		}
	}
	tasks := r.tasks
	r.tasks = nil
	for _, task := range tasks {
		task()
	}
	r.turnAt = r.engine.End()
	if slices.ContainsFunc(r.sockets, func(s *socket) bool { return s.ready() != 0 }) {
		r.wakeProxy(r.now + 20*time.Microsecond)
	}
	figures := r.engine.Figures()
	r.require(figures.Panics == 0, "the proxy panicked")
	r.require(figures.Memory <= r.budget, "the budget is exceeded")
}

func (r *run) wakeProxy(at world.Moment) { r.turnAt = min(r.turnAt, at) }

// post is the loop's mailbox.
func (r *run) post(task func()) {
	r.tasks = append(r.tasks, task)
	r.wakeProxy(r.now)
}

func (r *run) after(delay time.Duration, do func()) {
	at := r.now + delay
	i := sort.Search(len(r.events), func(i int) bool { return r.events[i].at <= at })
	r.events = slices.Insert(r.events, i, event{at, do})
}

func (r *run) upTo(most time.Duration) time.Duration { return time.Duration(r.Int64N(int64(most))) }

func pick[T any](r *run, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *run) require(condition bool, problem string) {
	if !condition {
		panic(failure(problem))
	}
}

func (r *run) fail(format string, args ...any) { panic(failure(fmt.Sprintf(format, args...))) }

func (r *run) note(format string, args ...any) {
	r.trace = append(r.trace, fmt.Sprintf("%12v ", r.now.Round(time.Microsecond))+fmt.Sprintf(format, args...))
}

type traceWriter struct{ *run }

func (w traceWriter) Write(line []byte) (int, error) {
	w.note("proxy: %s", line[:len(line)-1])
	return len(line), nil
}

func withoutTime(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return a
}
