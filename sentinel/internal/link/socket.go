package link

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
	"syscall"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/health"
)

// fullReply is what a server at maxclients says, unasked, before it hangs up.
const fullReply = "-ERR max number of clients"

// socket is a connection that remembers how the server first answered. go-redis
// passes over an error in its handshake, and reports only the write that fails next.
type socket struct {
	net.Conn
	plain        *net.TCPConn // under any TLS
	spoken, full atomic.Bool
}

func (s *socket) Read(buffer []byte) (int, error) {
	n, err := s.Conn.Read(buffer)
	if n > 0 && !s.spoken.Swap(true) {
		s.full.Store(bytes.HasPrefix(buffer[:n], []byte(fullReply)))
	}
	return n, err
}

// Write leaves it to the next Read to report a server that hung up first, as
// that also finds what the server said.
func (s *socket) Write(data []byte) (int, error) {
	n, err := s.Conn.Write(data)
	if !s.spoken.Load() && (errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)) {
		return len(data), nil
	}
	return n, err
}

func dialPlain(ctx context.Context, addr core.Addr, access Access) (*net.TCPConn, error) {
	var dialer net.Dialer
	if access.Source.IsValid() {
		dialer.LocalAddr = &net.TCPAddr{IP: access.Source.AsSlice()}
	}
	conn, err := dialer.DialContext(ctx, "tcp", addr.String())
	plain, _ := conn.(*net.TCPConn)
	return plain, err
}

func dialSocket(ctx context.Context, addr core.Addr, host string, access Access) (*socket, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	plain, err := dialPlain(ctx, addr, access)
	if err != nil {
		return nil, err
	}
	if access.TLS == nil {
		return &socket{Conn: plain, plain: plain}, nil
	}
	config := access.TLS(host)
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName = addr.Host
	}
	secure := tls.Client(plain, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, err
	}
	return &socket{Conn: secure, plain: plain}, nil
}

// diagnose says how the link failed.
func (n *Node) diagnose(err error) (health.Failure, string) {
	var operation *net.OpError
	var network net.Error
	switch {
	case n.main != nil && n.main.socket.full.Load():
		return health.Full, "it turns new connections away: max number of clients reached (maxclients)"
	case isRefusal(err) && isLoginRefusal(err):
		return health.Broken, n.reportRefusal(err, false)
	case errors.Is(err, syscall.ECONNREFUSED):
		return health.Refused, err.Error()
	case errors.As(err, &operation) && operation.Op == "dial":
		return health.Unreachable, err.Error()
	case errors.As(err, &network) && network.Timeout():
		if n.main != nil && n.main.socket.spoken.Load() && !n.up {
			return health.Halting, err.Error()
		}
		return health.Mute, err.Error()
	}
	return health.Broken, errorText(err)
}
