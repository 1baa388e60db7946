package proxy

import (
	"context"
	"net"
	"syscall"

	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

const (
	// descriptorReserve keeps the monitoring able to dial. Links may use half of it, clients none.
	descriptorReserve = 256
	// Under a budget below tightBudget, the kernel's buffers for a socket are limited to tightSocket each way.
	// Left to itself it grows them to megabytes, and a container's memory limit counts them.
	tightBudget = 256 << 20
	tightSocket = 128 << 10
)

// welcome hands a new client to the loop.
func (l *loop) welcome(conn net.Conn, readPort bool) error {
	socket, err := l.adopt(conn)
	if err != nil {
		return err
	}
	posted := l.mail.post(func() {
		if l.poller.Add(socket); intoReserve(socket, 1) {
			l.engine.Refuse(socket, ": the proxy is short of file descriptors")
		} else {
			l.engine.Admit(socket, conn.RemoteAddr(), readPort)
		}
	})
	if !posted {
		socket.Abort()
	}
	return nil
}

// Connect implements world.Network.
func (l *loop) Connect(ctx context.Context, target upstream.Target, talk world.Talk, then func(world.Socket, *upstream.Conn, error)) {
	l.running.Go(func() {
		var socket *poll.Socket
		stream, conn, err := l.dialer.Dial(ctx, target, talk)
		if err == nil {
			socket, err = l.adopt(stream)
		}
		if err == nil && intoReserve(socket, 2) {
			socket.Abort()
			err = syscall.EMFILE
		}
		if err != nil {
			l.mail.post(func() { then(nil, nil, err) })
		} else if !l.mail.post(func() { l.poller.Add(socket); then(socket, conn, nil) }) {
			socket.Abort()
		}
	})
}

// Visit implements world.Network.
func (l *loop) Visit(ctx context.Context, target upstream.Target, talk world.Talk, then func(error)) {
	l.running.Go(func() {
		stream, _, err := l.dialer.Dial(ctx, target, talk)
		if err == nil {
			_ = stream.Close()
		}
		l.mail.post(func() { then(err) })
	})
}

// adopt takes a connection over from the Go runtime, or closes it.
func (l *loop) adopt(conn net.Conn) (*poll.Socket, error) {
	socket, err := poll.Adopt(conn)
	if err != nil {
		_ = conn.Close()
	} else if l.config.MaxBufferedBytes < tightBudget {
		socket.LimitBuffers(tightSocket)
	}
	return socket, err
}

// intoReserve reports whether a socket has left less than 1/share of the descriptor reserve.
func intoReserve(socket *poll.Socket, share int) bool {
	left, limit := socket.Headroom()
	return left < min(descriptorReserve, limit/4)/share
}
