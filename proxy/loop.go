package proxy

import (
	"context"
	"sync"
	"time"

	"mooring/proxy/internal/engine"
	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/upstream"
)

// The loop gives the engine real sockets and real time. One goroutine owns
// them all, and nothing in it blocks: dialling happens in other goroutines.
type loop struct {
	config  Config
	dialer  *upstream.Dialer
	mail    mailbox
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	failure error // why the loop could not start

	// Only the loop's goroutine touches these.
	poller *poll.Poller
	engine *engine.Engine
}

func startLoop(config Config) *loop {
	l := &loop{config: config, dialer: &upstream.Dialer{TLS: config.TLS, UnderTLS: poll.UnderTLS, Timeout: config.DialTimeout}}
	l.dialer.SetLogin(config.Username, config.Passwords)
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.engine = engine.New(l.ctx, l, config.forEngine())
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
	for patience := time.Duration(0); l.ctx.Err() == nil; {
		l.poller.Wait(patience)
		now := 1 + time.Since(started)
		l.engine.Begin(now)
		// A new route comes first, so that no reply from a former master passes for the master's.
		next, tasks := l.mail.take()
		if next != nil {
			l.engine.Follow(*next)
		}
		l.poller.Dispatch(l.engine.Relieve)
		for _, task := range tasks {
			task()
		}
		patience = max(l.engine.End()-now, 0)
	}
	for _, task := range l.mail.close() {
		task()
	}
	l.engine.Close()
	l.poller.Close()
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
