// Package link carries the sentinel's commands to Redis nodes and its
// questions to peers. It decides nothing.
package link

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"mooring/sentinel/internal/core"
)

const (
	dialTimeout = 2 * time.Second
	bufferSize  = 4 << 10
)

// Access is how a server is reached.
type Access struct {
	// TLS is nil for plain TCP.
	TLS func(host string) *tls.Config
	// Source is the local address to dial from, if it is not left to the system.
	Source netip.Addr
	User   string
	// Passwords are tried in turn.
	Passwords []string
	// LoginHint tells an operator where the login is set.
	LoginHint string
	// Renamed maps a command to the name that the server knows it by.
	Renamed map[string]string
	// ClientName starts the name of each connection.
	ClientName string
	Timeout    time.Duration
}

// conn is a go-redis client that is exactly one connection. go-redis would
// redial silently, and a command must never reach a process other than the one
// that it was decided for.
type conn struct {
	*redis.Client
	socket *socket
	access Access
	// refusal is the server's answer to the login, while the connection goes on without one.
	refusal error
}

var errClosed = errors.New("the connection was closed")

// dial connects. The login, and then greet if there is one, go ahead of the first command.
func dial(ctx context.Context, addr core.Addr, host string, access Access, role string, greet func(context.Context, *redis.Conn) error) (*conn, error) {
	socket, err := dialSocket(ctx, addr, cmp.Or(host, addr.Host), access)
	if err != nil {
		return nil, err
	}
	c := &conn{socket: socket, access: access}
	var used atomic.Bool
	c.Client = redis.NewClient(&redis.Options{
		Addr: addr.String(),
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, errClosed
			}
			return socket, nil
		},
		OnConnect: func(ctx context.Context, session *redis.Conn) error {
			if err := c.logIn(ctx, session, role); err != nil || greet == nil {
				return err
			}
			return greet(ctx, session)
		},
		Protocol: 2, MaxRetries: -1, DialerRetries: 1, DisableIdentity: true,
		PoolSize: 1, PipelinePoolSize: -1, ConnMaxIdleTime: -1,
		ReadBufferSize: bufferSize, WriteBufferSize: bufferSize,
		ContextTimeoutEnabled: true,
		DialTimeout:           dialTimeout, ReadTimeout: access.Timeout, WriteTimeout: access.Timeout, PoolTimeout: access.Timeout,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	return c, nil
}

func (c *conn) logIn(ctx context.Context, session *redis.Conn, role string) error {
	// As for Redis Sentinel, a server that asks for no login is watched without one.
	if err := c.authenticate(ctx, session.Process); err != nil {
		if !isRefusal(err) || !isLoginRefusal(err) || session.Process(ctx, c.command(ctx, "INFO", "server")) != nil {
			return err
		}
		c.refusal = err
	}
	if err := session.Process(ctx, c.command(ctx, "CLIENT", "SETNAME", c.access.ClientName+"-"+role)); !isRefusal(err) {
		return err
	}
	return nil
}

func (c *conn) authenticate(ctx context.Context, process func(context.Context, redis.Cmder) error) error {
	var err error
	for _, password := range c.access.Passwords {
		words := []string{password}
		if c.access.User != "" {
			words = []string{c.access.User, password}
		}
		if err = process(ctx, c.command(ctx, "AUTH", words...)); !isRefusal(err) {
			break
		}
	}
	// A server that has no password yet is no reason to stop watching it.
	if err != nil && !strings.Contains(err.Error(), "without any password configured") {
		return err
	}
	return nil
}

func (c *conn) command(ctx context.Context, name string, words ...string) *redis.Cmd {
	args := make([]any, 0, 1+len(words))
	args = append(args, cmp.Or(c.access.Renamed[name], name))
	for _, word := range words {
		args = append(args, word)
	}
	return redis.NewCmd(ctx, args...)
}

// send runs commands in one round trip. It fails only if the connection does;
// an error reply stays with its command.
func (c *conn) send(ctx context.Context, commands ...*redis.Cmd) error {
	pipeline := c.Pipeline()
	for _, command := range commands {
		_ = pipeline.Process(ctx, command) // This only queues it.
	}
	_, err := pipeline.Exec(ctx)
	for _, command := range commands {
		if command.Err() != nil && !isRefusal(command.Err()) {
			return command.Err()
		}
	}
	if isRefusal(err) && !isLoginRefusal(err) {
		return nil
	}
	return err
}

func (c *conn) close() {
	_ = c.socket.Close()
	_ = c.Close()
}

// isRefusal tells the server's error reply from a failure of the connection.
func isRefusal(err error) bool {
	var reply redis.Error
	return errors.As(err, &reply)
}

func isLoginRefusal(err error) bool {
	text := err.Error()
	return strings.Contains(text, "WRONGPASS") || strings.Contains(text, "NOAUTH") || strings.Contains(text, "invalid password")
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
