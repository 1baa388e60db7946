// Package proxy carries clients' commands to whichever Redis is master, and
// keeps their connections and sessions alive while the master changes.
//
// One goroutine, the loop, owns all state and every socket. A command passes
// through receive.go, dispatch.go, link.go and deliver.go. When something goes
// wrong it waits in hold.go, and replay.go decides whether it is sent again.
package proxy

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"mooring/proxy/internal/poll"
)

// A Proxy serves Redis clients. Its methods are safe for concurrent use.
type Proxy struct {
	loop *loop
}

// New returns a Proxy that holds commands until SetRoute names a master. It must be closed.
func New(config Config) *Proxy {
	return &Proxy{startLoop(config.withDefaults())}
}

// SetRoute tells the proxy where commands go from now on. It never blocks.
func (p *Proxy) SetRoute(route Route) {
	route.Replicas = slices.Clone(route.Replicas)
	p.loop.mail.postRoute(route)
}

// SetLogin replaces Config.Username and Config.Passwords for new connections.
func (p *Proxy) SetLogin(username string, passwords []string) {
	p.loop.dialer.SetLogin(username, passwords)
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
			l.log.Warn("cannot accept clients for now", "error", err)
		}
		pause = min(2*pause+time.Millisecond, 100*time.Millisecond)
		time.Sleep(pause)
	}
}

// welcome hands a new connection to the loop.
func (l *loop) welcome(conn net.Conn, readPort bool) error {
	socket, err := poll.Adopt(conn)
	if err != nil {
		_ = conn.Close()
		return err
	}
	if !l.mail.post(func() { l.admit(socket, conn.RemoteAddr(), readPort) }) {
		socket.Abort()
	}
	return nil
}

// Drain goes on serving, and returns when no client is connected or ctx ends.
func (p *Proxy) Drain(ctx context.Context) error {
	ticker := time.NewTicker(20 * time.Millisecond)
	defer ticker.Stop()
	for {
		clients := 0
		p.loop.call(func() { clients = len(p.loop.sessions) })
		if clients == 0 {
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
	if l := p.loop; !l.call(func() { stats = l.snapshot() }) {
		l.running.Wait()
		return l.snapshot()
	}
	return stats
}
