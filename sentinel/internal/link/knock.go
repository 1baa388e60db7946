package link

import (
	"context"
	"errors"
	"syscall"
	"time"
)

// Knock reports whether the node's machine is there. Its kernel acknowledges the PING that Redis
// owes an answer to, and failing that a new connection. That is only the second choice:
// a busy Redis accepts none, and once its backlog is full its machine seems to be gone.
func (n *Node) Knock(timeout time.Duration) (acknowledged bool) {
	if plain := n.tcp.Load(); plain != nil && isAcknowledged(plain) {
		return true
	}
	ctx, cancel := context.WithTimeout(n.ctx, timeout)
	defer cancel()
	conn, err := dialPlain(ctx, n.dial.Addr, n.access)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil || errors.Is(err, syscall.ECONNREFUSED)
}
