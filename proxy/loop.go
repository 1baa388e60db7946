package proxy

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/scripts"
	"mooring/proxy/internal/upstream"
)

const (
	// tickEvery paces whatever is waiting; a loop with nothing waiting does not tick.
	tickEvery  = 20 * time.Millisecond
	sweepEvery = time.Second
)

// A moment is the time since the loop started. Zero stands for none.
type moment = time.Duration

// The loop owns every session and link. In each turn it reads all sockets that
// are ready, and only then writes, so that commands which arrive together reach
// Redis in one batch. Nothing in it blocks: dialling happens in other goroutines.
type loop struct {
	config  Config
	log     *slog.Logger
	dialer  *upstream.Dialer
	mail    mailbox
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	failure error // why the loop could not start

	// Only the loop's goroutine touches the rest.
	poller              *poll.Poller
	now                 moment
	nextTick, nextSweep moment
	needsTick           bool

	routing
	markers
	survey  survey
	scripts scripts.Cache

	sessions   map[*session]struct{}
	links      map[*link]struct{}
	dialing    int        // links that are on their way
	due        []*session // to advance in this turn
	stalled    []*session // to advance at the next tick, or when there is news
	unsent     []*link    // to flush in this turn
	unanswered []*session // to flush in this turn, after the links

	buffers   buffer.Pool
	spare     requestPool
	counts    Stats
	latencies latencies
}

func startLoop(config Config) *loop {
	l := &loop{
		config:   config,
		log:      config.Logger,
		dialer:   &upstream.Dialer{TLS: config.TLS, Timeout: config.DialTimeout},
		routing:  routing{term: 1, heldReason: "no master is known yet"},
		markers:  newMarkers(),
		survey:   newSurvey(),
		sessions: map[*session]struct{}{},
		links:    map[*link]struct{}{},
	}
	l.dialer.SetLogin(config.Username, config.Passwords)
	l.ctx, l.cancel = context.WithCancel(context.Background())
	if l.poller, l.failure = poll.New(); l.failure != nil {
		l.mail.close()
		return l
	}
	l.mail.wake = l.poller.Wake
	l.running.Go(l.run)
	return l
}

func (l *loop) run() {
	started := time.Now()
	for l.ctx.Err() == nil {
		l.poller.Wait(l.patience())
		l.now = 1 + time.Since(started)
		// A new route comes first, so that no reply from a former master passes for the master's.
		route, tasks := l.mail.take()
		if route != nil {
			l.follow(route)
		}
		l.poller.Dispatch()
		for _, task := range tasks {
			task()
		}
		l.keepTime()
		l.settle()
	}
	l.shutDown()
}

func (l *loop) patience() time.Duration {
	if l.needsTick {
		return max(min(l.nextTick, l.nextSweep)-l.now, 0)
	}
	return max(l.nextSweep-l.now, 0)
}

// tickSoon asks for one tick.
func (l *loop) tickSoon() {
	if !l.needsTick {
		l.needsTick, l.nextTick = true, l.now+tickEvery
	}
}

func (l *loop) keepTime() {
	if l.now >= l.nextSweep {
		l.nextSweep = l.now + sweepEvery
		l.sweep()
	}
	if l.needsTick && l.now >= l.nextTick {
		l.needsTick = false
		l.finishDraining()
		l.tendListeners()
		l.wakeStalled()
	}
}

// sweep lets go of whatever has not been needed for a while.
func (l *loop) sweep() {
	l.abandonSilentMaster()
	for _, srv := range l.servers() {
		srv.sweep()
	}
	l.tendListeners()
	l.forgetTrails()
	l.refreshSurvey()
	l.buffers.Trim()
	l.spare.trim()
}

// settle does all the work that this turn's events have made possible.
func (l *loop) settle() {
	l.enforceBudget()
	for len(l.due)+len(l.unsent)+len(l.unanswered) > 0 {
		drain(&l.due, (*session).advance)
		drain(&l.unsent, (*link).flush)
		drain(&l.unanswered, (*session).flush)
	}
}

// drain empties a work list, which may grow meanwhile.
func drain[T any](list *[]*T, do func(*T)) {
	for i := 0; i < len(*list); i++ { //nolint:intrange // The length changes.
		do((*list)[i])
	}
	clear(*list)
	*list = (*list)[:0]
}

func (l *loop) wakeStalled() {
	drain(&l.stalled, func(s *session) {
		s.isStalled = false
		s.wake()
	})
}

// call runs task in the loop and waits for it. It reports false if the loop has stopped.
func (l *loop) call(task func()) bool {
	done := make(chan struct{})
	if !l.mail.post(func() { task(); close(done) }) {
		return false
	}
	<-done
	return true
}

// connect opens a verified connection in another goroutine and runs talk on it.
// Back in the loop, then gets the socket or an error.
func (l *loop) connect(ctx context.Context, target upstream.Target,
	talk func(*upstream.Conn) error, then func(*poll.Socket, *upstream.Conn, error),
) {
	l.running.Go(func() {
		var socket *poll.Socket
		conn, err := l.dialer.Visit(ctx, target, talk)
		if err == nil {
			if socket, err = poll.Adopt(conn.Conn); err != nil {
				_ = conn.Close()
			}
		}
		if !l.mail.post(func() { then(socket, conn, err) }) && socket != nil {
			socket.Abort()
		}
	})
}

// visit is connect for a connection that is closed after the talk.
func (l *loop) visit(srv *server, talk func(*upstream.Conn) error, then func(error)) {
	l.running.Go(func() {
		conn, err := l.dialer.Visit(srv.ctx, srv.Target, talk)
		if err == nil {
			_ = conn.Close()
		}
		l.mail.post(func() { then(err) })
	})
}

func (l *loop) shutDown() {
	for _, task := range l.mail.close() {
		task()
	}
	for s := range l.sessions {
		s.close()
	}
	for k := range l.links {
		k.close()
	}
	for _, x := range l.listeners {
		x.hangUp()
	}
	l.poller.Close()
}
