package poll

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"

	"mooring/proxy/internal/world"
)

// A Socket is a connection whose reads and writes never wait.
type Socket struct {
	fd      int
	poller  *Poller
	watched readiness
	bridge  *bridge
	secure  *secure
}

// Adopt takes a connection over from the Go runtime. TCP and Unix sockets are used
// directly, and so is TLS over UnderTLS; any other kind through a bridge.
// On an error, conn is still the caller's.
func Adopt(conn net.Conn) (*Socket, error) {
	var direct syscall.Conn
	switch c := conn.(type) {
	case *net.TCPConn:
		direct = c
	case *net.UnixConn:
		direct = c
	case *tls.Conn:
		if under, ok := c.NetConn().(*transport); ok {
			return adoptSecure(c, under)
		}
		return startBridge(conn)
	default:
		return startBridge(conn)
	}
	raw, err := direct.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := new(Socket)
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(err, dupErr); err != nil {
		return nil, err
	}
	_ = conn.Close()
	return s, nil
}

func adoptSecure(conn *tls.Conn, under *transport) (*Socket, error) {
	s, err := Adopt(under.Conn)
	if err == nil {
		under.fd, under.adopted = s.fd, true
		s.secure = &secure{socket: s, conn: conn, under: under, unread: true}
	}
	return s, err
}

// Headroom returns the process's limit on descriptors, and the most that were left
// when the socket got its own. They are handed out lowest first, so all below it were taken.
func (s *Socket) Headroom() (left, limit int) {
	rlimit := unix.Rlimit{Cur: 1 << 30}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &rlimit)
	limit = int(min(rlimit.Cur, 1<<30))
	return limit - s.fd - 1, limit
}

// LimitBuffers bounds what the kernel keeps for the socket, which a container's memory limit includes.
func (s *Socket) LimitBuffers(size int) {
	if s.bridge != nil {
		s.bridge.limitBuffers(size)
		return
	}
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size)
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, size)
}

// Attach names the handler of a socket that has been added to a Poller.
func (s *Socket) Attach(handler world.Handler) {
	if s.secure != nil {
		s.secure.handler, handler = handler, s.secure
	}
	s.poller.handlers[s.fd] = handler
}

// Watch sets what the socket's handler is told of.
func (s *Socket) Watch(what world.Readiness) error {
	if s.secure != nil {
		return s.secure.watch(what)
	}
	return s.watch(what)
}

func (s *Socket) watch(what readiness) error {
	if what == s.watched {
		return nil
	}
	from := s.watched
	s.watched = what
	return s.poller.queue.change(s.fd, from, what)
}

// Read returns 0 and no error when there is nothing to read yet.
func (s *Socket) Read(p []byte) (int, error) {
	if s.secure != nil {
		return s.secure.read(p)
	}
	n, err := receive(s.fd, p)
	if n == 0 && err == nil {
		if s.bridge != nil && s.bridge.broken.Load() {
			return 0, unix.ECONNRESET
		}
		return 0, io.EOF
	}
	return max(n, 0), unlessWouldBlock(err)
}

// Write takes as much of p as the kernel has room for, which may be nothing.
func (s *Socket) Write(p []byte) (int, error) {
	if s.secure != nil {
		return s.secure.write(p)
	}
	n, err := send(s.fd, p)
	return max(n, 0), unlessWouldBlock(err)
}

func unlessWouldBlock(err error) error {
	if err == nil || errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return err
}

// CloseWrite tells the peer that nothing more will be sent.
func (s *Socket) CloseWrite() {
	if s.secure != nil {
		s.secure.closeWrite()
	} else {
		_ = unix.Shutdown(s.fd, unix.SHUT_WR)
	}
}

// Close closes the socket. What has been written is still delivered, though over UnderTLS only as far as the kernel has it.
func (s *Socket) Close() {
	if s.poller != nil {
		_ = s.watch(0)
		s.poller.handlers[s.fd] = nil
	}
	if s.bridge != nil {
		s.bridge.finish()
	}
	_ = unix.Close(s.fd)
	s.fd = -1
}

// Abort closes the socket and discards what is still on its way out, so that
// the kernel does not deliver it when a broken network heals.
func (s *Socket) Abort() {
	if s.bridge != nil {
		s.bridge.abort()
	} else {
		_ = unix.SetsockoptLinger(s.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	}
	s.Close()
}
