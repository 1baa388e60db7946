package follow

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	restPeriod = time.Second
	// urgentPeriod is the least time between two questions to one process.
	urgentPeriod = 10 * time.Millisecond
	// heldPeriod is the most, while commands are held.
	heldPeriod = 250 * time.Millisecond
)

// A watch keeps one poll running for each Sentinel and each node that its set knows.
type watch struct {
	Config
	ctx     context.Context
	workers *sync.WaitGroup

	// mu guards all below. Nothing waits while it is held.
	mu            sync.Mutex
	set           *set
	sentinelPolls polls[*witness]
	nodePolls     polls[*node]
}

// step tells the set something, unless the teller has been stopped, and lets it decide.
func (w *watch) step(teller context.Context, tell func(now time.Time)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if teller.Err() != nil {
		return
	}
	now, before := time.Now(), w.set.claim
	tell(now)
	w.set.decide(now)
	w.sentinelPolls.match(w, slices.Collect(maps.Values(w.set.witnesses)), w.pollSentinel)
	w.nodePolls.match(w, slices.Collect(maps.Values(w.set.nodes)), w.pollNode)
	if w.set.claim != before {
		w.nodePolls.wake()
	}
}

// keepTime ends the waits that are bounded by time alone.
func (w *watch) keepTime() {
	for p := newPoll(w.ctx); w.pause(p); {
		w.step(p.ctx, func(time.Time) {})
	}
}

// askNow is for a Sentinel's event. Behind a load balancer, it may be any one's.
func (w *watch) askNow() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sentinelPolls.wake()
	w.nodePolls.wake()
}

// pause waits for a poll's next turn, which comes soon after a change. It reports false once the poll is to end.
func (w *watch) pause(p *poll) bool {
	w.mu.Lock()
	period := min(max(time.Since(w.set.changedAt)/4, urgentPeriod), restPeriod)
	if w.set.route.Hold != "" && w.set.served.runID != "" {
		period = min(period, heldPeriod)
	}
	w.mu.Unlock()
	select {
	case <-time.After(period):
	case <-p.alarm:
		time.Sleep(urgentPeriod - time.Since(p.resumed))
	case <-p.ctx.Done():
	}
	p.resumed = time.Now()
	return p.ctx.Err() == nil
}

type poll struct {
	ctx     context.Context
	stop    context.CancelFunc
	alarm   chan struct{}
	resumed time.Time
}

func newPoll(ctx context.Context) *poll {
	p := &poll{alarm: make(chan struct{}, 1)}
	p.ctx, p.stop = context.WithCancel(ctx)
	return p
}

type polls[T comparable] map[T]*poll

// match starts and stops polls until there is one for each subject.
func (ps polls[T]) match(w *watch, subjects []T, run func(*poll, T)) {
	for subject, p := range ps {
		if !slices.Contains(subjects, subject) {
			p.stop()
			delete(ps, subject)
		}
	}
	for _, subject := range subjects {
		if ps[subject] == nil {
			p := newPoll(w.ctx)
			ps[subject] = p
			w.workers.Go(func() { run(p, subject) })
		}
	}
}

func (ps polls[T]) wake() {
	for _, p := range ps {
		select {
		case p.alarm <- struct{}{}:
		default:
		}
	}
}
