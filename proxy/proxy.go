// Package proxy carries clients' commands to whichever Redis is master, and
// keeps their connections and sessions alive while the master changes.
//
// This package is the public API, and the loop that owns the sockets and the clock.
// Every decision is made below it, starting at internal/engine.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"net"
	"time"

	"mooring/proxy/internal/proof"
)

// MarkerChannels is the ACL pattern of the channels that markers are published on.
const MarkerChannels = proof.ChannelPrefix + "*"

// A Proxy serves Redis clients. Its methods are safe for concurrent use.
type Proxy struct {
	loop *loop
}

// New returns a Proxy that holds commands until SetRoute names a master. It must be closed.
func New(config Config) *Proxy {
	return &Proxy{startLoop(config.withDefaults())}
}

// SetRoute tells the proxy where commands go from now on. It never blocks.
func (p *Proxy) SetRoute(route Route) { p.loop.mail.postRoute(route.forEngine()) }

// SetLogin replaces Config.Username and Config.Passwords for new connections.
func (p *Proxy) SetLogin(username string, passwords []string) {
	p.loop.dialer.SetLogin(username, passwords)
}

// SetRenamed maps upper-case commands to the names that Redis knows them by, for the
// commands that the proxy sends of its own accord. Those of clients are passed on as they are.
func (p *Proxy) SetRenamed(renamed map[string]string) {
	p.loop.dialer.SetRenamed(renamed)
	publish := cmp.Or(renamed["PUBLISH"], "PUBLISH")
	p.loop.mail.post(func() { p.loop.engine.PublishAs(publish) })
}

// SetHoldTimeout replaces Config.HoldTimeout, also for the commands that are being held.
func (p *Proxy) SetHoldTimeout(timeout time.Duration) {
	p.loop.mail.post(func() { p.loop.engine.SetHoldTimeout(timeout) })
}

// Serve serves the master port until Close, which closes the listener and makes it return nil.
func (p *Proxy) Serve(listener net.Listener) error { return p.accept(listener, false) }

// ServeReads is Serve for the port that reads from replicas.
func (p *Proxy) ServeReads(listener net.Listener) error { return p.accept(listener, true) }

func (p *Proxy) accept(listener net.Listener, readPort bool) error {
	l := p.loop
	defer listener.Close()
	if l.failure != nil {
		return l.failure
	}
	stop := context.AfterFunc(l.ctx, func() { _ = listener.Close() })
	defer stop()
	for pause := time.Duration(0); ; {
		conn, err := listener.Accept()
		if err == nil {
			err = l.welcome(conn, readPort)
		}
		switch {
		case l.ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		case err == nil:
			pause = 0
			continue
		case pause == 0:
			l.config.Logger.Warn("cannot accept clients for now", "error", err)
		}
		pause = min(2*pause+time.Millisecond, 100*time.Millisecond)
		time.Sleep(pause)
	}
}

// Drain goes on serving, and returns when no client is connected or ctx ends.
func (p *Proxy) Drain(ctx context.Context) error {
	return p.await(ctx, 20*time.Millisecond, func() bool { return p.loop.engine.Clients() == 0 })
}

// Settle returns when what was sent before a hold has its replies, when there is no hold, or when ctx ends.
// It waits briefly for subscribers to get ready, and not for blocking commands.
// A master that hands over after it refuses no other command of this proxy.
func (p *Proxy) Settle(ctx context.Context) error {
	return p.await(ctx, time.Millisecond, p.loop.engine.Settled)
}

// await checks a condition in the loop, until it is met or the loop has stopped.
func (p *Proxy) await(ctx context.Context, period time.Duration, condition func() bool) error {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		met := true
		if p.loop.call(func() { met = condition() }); met {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}

// Close disconnects every client and releases everything.
func (p *Proxy) Close() error {
	p.loop.cancel()
	p.loop.mail.post(func() {})
	p.loop.running.Wait()
	return nil
}

// Stats returns the current figures.
func (p *Proxy) Stats() (stats Stats) {
	if l := p.loop; !l.call(func() { stats = statsOf(l.engine.Figures()) }) {
		l.running.Wait()
		return statsOf(l.engine.Figures())
	}
	return stats
}
