package sim

import (
	"context"
	"errors"
	"io"
	"syscall"
	"time"

	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// A flow is one direction of a connection. Its bytes arrive in pieces of any size.
type flow struct {
	*run
	window        int
	sent, arrived []byte
	closing       bool  // the sender has finished
	end           error // what the receiver gets after the last byte
	silent        bool  // packets are dropped
	moving        bool
	cutAfter      int // more bytes, if positive
	onCut         func()
	onArrival     func()
	onRoom        func()
}

func (f *flow) room() int { return f.window - len(f.sent) - len(f.arrived) }

func (f *flow) write(p []byte) int {
	n := min(len(p), f.room())
	f.sent = append(f.sent, p[:n]...)
	f.move()
	return n
}

func (f *flow) close() {
	f.closing = true
	f.move()
}

// reset tells the receiver at once, and drops what has not arrived.
func (f *flow) reset() {
	if f.sent = nil; f.end == nil && !f.silent {
		f.end = syscall.ECONNRESET
		f.after(0, f.onArrival)
	}
}

func (f *flow) move() {
	if f.moving || f.silent || f.end != nil || len(f.sent) == 0 && !f.closing {
		return
	}
	f.moving = true
	f.after(f.upTo(pick(f.run, 100*time.Microsecond, 100*time.Microsecond, 2*ms)), func() {
		if f.moving = false; f.silent || f.end != nil {
			return
		}
		n := len(f.sent)
		if n > 0 && f.IntN(4) == 0 {
			n = 1 + f.IntN(n)
		}
		cut := f.cutAfter > 0 && n >= f.cutAfter
		if cut {
			n = f.cutAfter
		}
		f.arrived, f.sent, f.cutAfter = append(f.arrived, f.sent[:n]...), f.sent[n:], max(0, f.cutAfter-n)
		if cut {
			f.onCut()
		} else if len(f.sent) == 0 && f.closing {
			f.end = io.EOF
		}
		f.move()
		f.onArrival()
	})
}

func (f *flow) take(most int) []byte {
	n := min(most, len(f.arrived))
	taken := f.arrived[:n:n]
	if f.arrived = f.arrived[n:]; n > 0 {
		f.onRoom()
	}
	return taken
}

// A socket is the proxy's end of a connection.
type socket struct {
	in, out *flow
	handler world.Handler
	watched world.Readiness
	closed  bool
	refused bool // the peer is gone, so writing fails
}

func (r *run) newSocket() *socket {
	window := pick(r, 8<<10, 64<<10, 512<<10)
	s := &socket{in: &flow{run: r, window: window}, out: &flow{run: r, window: window}}
	wake := func() { r.wakeProxy(r.now + r.upTo(pick(r, 10*time.Microsecond, 300*time.Microsecond))) }
	s.in.onArrival, s.out.onRoom = wake, wake
	return s
}

func (s *socket) ready() (what world.Readiness) {
	if s.closed || s.watched == 0 {
		return 0
	}
	if s.in.end != nil && !errors.Is(s.in.end, io.EOF) {
		return world.Readable | world.Writable | world.HungUp
	}
	if len(s.in.arrived) > 0 || s.in.end != nil {
		what |= world.Readable
	}
	if s.out.room() > 0 || s.refused {
		what |= world.Writable
	}
	if s.in.end != nil {
		what |= world.HungUp
	}
	return what & s.watched
}

func (s *socket) Attach(handler world.Handler) {
	s.handler, s.in.sockets = handler, append(s.in.sockets, s)
}

func (s *socket) Watch(what world.Readiness) error {
	s.in.require(!s.closed, "a closed socket is watched")
	s.watched = what
	return nil
}

func (s *socket) Read(p []byte) (int, error) {
	s.in.require(!s.closed, "a closed socket is read")
	if len(s.in.arrived) == 0 {
		return 0, s.in.end
	}
	return copy(p, s.in.take(len(p))), nil
}

func (s *socket) Write(p []byte) (int, error) {
	s.in.require(!s.closed && len(p) > 0, "a closed socket is written, or nothing is")
	if s.refused || s.out.closing {
		return 0, syscall.EPIPE
	}
	return s.out.write(p), nil
}

func (s *socket) CloseWrite() { s.out.close() }

func (s *socket) Close() {
	s.in.require(!s.closed, "a socket is closed twice")
	s.closed = true
	s.out.close()
}

// Abort cannot call back the packets that are already on their way.
func (s *socket) Abort() {
	if s.Close(); !s.out.silent && s.in.IntN(2) == 0 {
		s.out.reset()
	}
}

// Connect implements world.Network. The talk is the production one, and takes no time.
func (r *run) Connect(ctx context.Context, target upstream.Target, talk world.Talk, then func(world.Socket, *upstream.Conn, error)) {
	r.dial(ctx, target, talk, r.now+dialTimeout, func(c *connection, conn *upstream.Conn, err error) {
		if err != nil {
			r.after(r.upTo(ms), func() { r.post(func() { then(nil, nil, err) }) })
			return
		}
		c.plugIn(r.newSocket())
		r.after(r.upTo(ms), func() { r.post(func() { then(c.socket, conn, nil) }) })
	})
}

// Visit implements world.Network.
func (r *run) Visit(ctx context.Context, target upstream.Target, talk world.Talk, then func(error)) {
	r.dial(ctx, target, talk, r.now+dialTimeout, func(c *connection, _ *upstream.Conn, err error) {
		if err == nil {
			c.close()
		}
		r.after(r.upTo(ms), func() { r.post(func() { then(err) }) })
	})
}

func (r *run) dial(ctx context.Context, target upstream.Target, talk world.Talk, until world.Moment, done func(*connection, *upstream.Conn, error)) {
	r.after(r.upTo(2*ms), func() {
		switch n := r.nodeAt(target.Addr); {
		case ctx.Err() != nil:
			done(nil, nil, ctx.Err())
		case n.dead:
			done(nil, nil, syscall.ECONNREFUSED)
		case r.now > until:
			done(nil, nil, context.DeadlineExceeded)
		case n.frozen:
			r.after(20*ms, func() { r.dial(ctx, target, talk, until, done) })
		default:
			c := n.accept()
			conn, err := r.dialer.Greet(c, target, talk)
			if err != nil {
				c.close()
			}
			done(c, conn, err)
		}
	})
}
