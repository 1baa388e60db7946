package poll

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// bridgePatience bounds a TLS handshake, and the delivery of the last bytes after Close.
const bridgePatience = 10 * time.Second

// A bridge copies between a connection that only has blocking calls and one
// end of a socket pair, whose other end can be polled like any socket.
type bridge struct {
	outer net.Conn
	inner *os.File
	// unused is closed once the polled end is.
	unused chan struct{}
	// broken says that the outer connection was ended by the network, not by its peer.
	broken atomic.Bool
}

func startBridge(outer net.Conn) (*Socket, error) {
	syscall.ForkLock.RLock()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		syscall.ForkLock.RUnlock()
		return nil, err
	}
	for _, fd := range pair {
		unix.CloseOnExec(fd)
		_ = unix.SetNonblock(fd, true)
	}
	syscall.ForkLock.RUnlock()
	b := &bridge{outer: outer, inner: os.NewFile(uintptr(pair[0]), "bridge"), unused: make(chan struct{})}
	go b.run()
	return &Socket{fd: pair[1], bridge: b}, nil
}

func (b *bridge) run() {
	var inbound sync.WaitGroup
	if b.handshake() == nil {
		inbound.Go(func() {
			readErr, _ := relay(b.inner, b.outer)
			b.broken.Store(errors.As(readErr, new(syscall.Errno)))
			b.shutdown(unix.SHUT_WR)
		})
		if _, writeErr := relay(b.outer, b.inner); writeErr != nil {
			b.shutdown(unix.SHUT_RD)
		} else if half, ok := b.outer.(interface{ CloseWrite() error }); ok {
			_ = half.CloseWrite()
		}
		<-b.unused
	}
	_ = b.outer.Close()
	_ = b.inner.Close()
	inbound.Wait()
}

func (b *bridge) handshake() error {
	secure, ok := b.outer.(*tls.Conn)
	if !ok {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), bridgePatience)
	defer cancel()
	return secure.HandshakeContext(ctx)
}

func (b *bridge) shutdown(how int) {
	if raw, err := b.inner.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), how) })
	}
}

func (b *bridge) finish() {
	_ = b.outer.SetWriteDeadline(time.Now().Add(bridgePatience))
	close(b.unused)
}

func (b *bridge) transport() net.Conn {
	if secure, ok := b.outer.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return b.outer
}

func (b *bridge) limitBuffers(size int) {
	if tcp, ok := b.transport().(*net.TCPConn); ok {
		_, _ = tcp.SetReadBuffer(size), tcp.SetWriteBuffer(size)
	}
}

func (b *bridge) abort() {
	conn := b.transport()
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

// relay copies until src ends or dst fails.
// Its buffer grows with the traffic, so an idle connection costs little.
func relay(dst io.Writer, src io.Reader) (readErr, writeErr error) {
	buf := make([]byte, 1<<10)
	for {
		n, readErr := src.Read(buf)
		if n > 0 {
			if _, err := dst.Write(buf[:n]); err != nil {
				return nil, err
			}
		}
		if readErr != nil {
			return readErr, nil
		}
		if n == len(buf) && n < 64<<10 {
			buf = make([]byte, 4*n)
		}
	}
}
