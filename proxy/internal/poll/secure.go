package poll

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"mooring/proxy/internal/world"
)

// sealAtOnce bounds what is encrypted before the kernel is known to have room for it.
const sealAtOnce = 64 << 10

// A transport is what a TLS connection runs over. It is an ordinary connection through the
// handshake, and never waits once its socket is adopted. So the loop can run the TLS itself.
type transport struct {
	net.Conn
	fd      int // once it is adopted
	adopted bool
	drained bool   // the kernel has had no more during this read
	unsent  []byte // TLS cannot resume a write, so it is given room for all
}

// UnderTLS returns a connection for tls.Client, which Adopt then takes with no bridge.
func UnderTLS(conn net.Conn) net.Conn { return &transport{Conn: conn} }

// Read fails with EAGAIN where it would wait. TLS takes that for a timeout, and keeps its place.
func (t *transport) Read(p []byte) (int, error) {
	if !t.adopted {
		return t.Conn.Read(p)
	}
	if t.drained {
		return 0, unix.EAGAIN
	}
	n, err := receive(t.fd, p)
	if t.drained = n < len(p); n == 0 && err == nil {
		return 0, io.EOF
	}
	return max(n, 0), err
}

func (t *transport) Write(p []byte) (int, error) {
	if !t.adopted {
		return t.Conn.Write(p)
	}
	t.unsent = append(t.unsent, p...)
	return len(p), nil
}

func (t *transport) SetWriteDeadline(at time.Time) error {
	if t.adopted {
		return nil
	}
	return t.Conn.SetWriteDeadline(at)
}

func (t *transport) flush() error {
	if len(t.unsent) == 0 {
		return nil
	}
	n, err := send(t.fd, t.unsent)
	if err = unlessWouldBlock(err); err != nil {
		n = len(t.unsent)
	}
	if t.unsent = t.unsent[:copy(t.unsent, t.unsent[max(n, 0):])]; len(t.unsent) == 0 && cap(t.unsent) > 2*sealAtOnce {
		t.unsent = nil
	}
	return err
}

// secure is a Socket's TLS. It stands between the poller and the handler.
type secure struct {
	socket  *Socket
	conn    *tls.Conn
	under   *transport
	handler world.Handler
	wanted  readiness
	// unread says that TLS may hold bytes, of which the kernel cannot tell.
	unread  bool
	closing bool
}

func (c *secure) read(p []byte) (total int, err error) {
	c.under.drained = false
	for err == nil && total < len(p) {
		var n int
		n, err = c.conn.Read(p[total:])
		total += n
	}
	err = unlessWouldBlock(err)
	if c.unread = total == len(p) || total > 0 && err != nil; c.unread {
		err = nil // TLS repeats an error.
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	if err == nil {
		err = c.watch(c.wanted)
	}
	return total, err
}

func (c *secure) write(p []byte) (total int, err error) {
	for err = c.under.flush(); err == nil && len(c.under.unsent) == 0 && total < len(p); {
		var n int
		if n, err = c.conn.Write(p[total:min(len(p), total+sealAtOnce)]); err == nil {
			err = c.under.flush()
		}
		total += n
	}
	if err == nil {
		err = c.watch(c.wanted)
	}
	return total, err
}

func (c *secure) closeWrite() {
	_ = c.conn.CloseWrite()
	c.closing = true
	c.push()
}

// push sends what is left of earlier writes.
func (c *secure) push() {
	_ = c.under.flush() // The next read finds out.
	if c.closing && len(c.under.unsent) == 0 {
		_ = unix.Shutdown(c.under.fd, unix.SHUT_WR)
	}
	_ = c.watch(c.wanted)
}

func (c *secure) watch(what readiness) error {
	if c.wanted = what; c.unread && what&readable != 0 {
		c.socket.poller.again = append(c.socket.poller.again, c.socket.fd)
		c.unread = false
	}
	if len(c.under.unsent) > 0 {
		what |= writable
	}
	return c.socket.watch(what)
}

// Ready implements world.Handler.
func (c *secure) Ready(ready readiness) {
	if ready&writable != 0 && len(c.under.unsent) > 0 {
		c.push()
	}
	// If the handler does not read now, it is told again once it asks to be.
	c.unread = c.unread || ready&readable != 0
	c.handler.Ready(ready)
}
