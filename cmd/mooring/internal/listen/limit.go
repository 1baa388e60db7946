package listen

import (
	"io"
	"net"
	"sync"
	"time"
)

// A Limit bounds the open connections of one or more listeners together.
type Limit chan struct{}

// NewLimit allows so many connections.
func NewLimit(connections int) Limit { return make(Limit, connections) }

// Guard returns a listener that sends the refusal to a connection beyond the
// limit and closes it, rather than leave it waiting in the backlog.
func (l Limit) Guard(listener net.Listener, refusal string) net.Listener {
	return &guardedListener{Listener: listener, limit: l, refusal: refusal}
}

type guardedListener struct {
	net.Listener
	limit   Limit
	refusal string
}

func (g *guardedListener) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		select {
		case g.limit <- struct{}{}:
			return &countedConn{Conn: conn, release: sync.OnceFunc(func() { <-g.limit })}, nil
		default:
			_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
			_, _ = io.WriteString(conn, g.refusal)
			conn.Close()
		}
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	defer c.release()
	return c.Conn.Close()
}
