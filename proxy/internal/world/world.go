// Package world is all that the proxy's decisions are given of the outside: the time,
// sockets and dials. The loop supplies real ones, and the simulation modelled ones.
package world

import (
	"context"
	"io"

	"mooring/proxy/internal/upstream"
)

// Readiness is a set of things that a socket can be watched for.
type Readiness uint8

// The members of a Readiness.
const (
	Readable Readiness = 1 << iota
	Writable
	HungUp // the peer has stopped sending; what it sent may still be unread
)

// A Handler is told when its socket is ready, and again for as long as it stays so.
// It may be told of more than it asked for.
type Handler interface{ Ready(Readiness) }

// A Socket is a connection whose reads and writes never wait. Read returns io.EOF
// only if the peer closed the connection, and another error if the network broke it.
type Socket interface {
	io.ReadWriter
	// Attach names the handler. It is told nothing until Watch is called.
	Attach(Handler)
	Watch(Readiness) error
	CloseWrite()
	// Close still delivers what has been written, and Abort discards it.
	Close()
	Abort()
}

// A Talk is a conversation on a new connection. It runs outside the loop, and may block.
type Talk func(*upstream.Conn) error

// A Network opens connections to Redis. It calls then in a later turn.
type Network interface {
	// Connect hands the connection over after the talk.
	Connect(ctx context.Context, target upstream.Target, talk Talk, then func(Socket, *upstream.Conn, error))
	// Visit closes it.
	Visit(ctx context.Context, target upstream.Target, talk Talk, then func(error))
}
