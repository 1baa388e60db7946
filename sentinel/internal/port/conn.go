package port

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/sentinel/internal/acl"
)

const (
	maxArgs = 1024
	// maxArgSize leaves room for the views of a large fleet.
	maxArgSize     = 1 << 20
	maxCommandSize = maxArgSize + 64<<10
	// replyBacklog is the unsent output at which a client's next command waits.
	replyBacklog = 16 << 10
	// loginTimeout bounds a TLS handshake, and the time from connecting to a good AUTH.
	loginTimeout = 30 * time.Second
	// farewellTimeout bounds the wait for a closing client to take its last replies.
	farewellTimeout = time.Second
)

// client is one connection as redcon sees it. redcon's own reader has no
// limits, so Read gives it one checked command at a time; Write only queues, so
// that replies and events share one ordered stream and no sender ever waits.
type client struct {
	net.Conn
	server    *Server
	id        int64
	connected time.Time

	// These belong to the goroutine that runs the client's commands.
	reader   *resp.Reader
	unread   []byte
	replies  replyMode
	tracking tracking

	mu      sync.Mutex
	changed sync.Cond
	output  []byte
	closing bool
	session
}

// session is what other goroutines may ask about a client. Only its own changes it.
type session struct {
	user        string
	loggedIn    bool
	protocol    int
	name        string
	noEvict     bool
	lastCommand string
	lastActive  time.Time
	// channels and patterns are replaced, never changed, so a copy of a session stays whole.
	channels, patterns []string
}

func (s session) subscriptions() int { return len(s.channels) + len(s.patterns) }

func newClient(server *Server, conn net.Conn, loggedIn bool) *client {
	now := time.Now()
	c := &client{
		Conn: conn, server: server, connected: now,
		reader:  resp.NewReader(conn, resp.Limits{Args: maxArgs, Bulk: maxArgSize, Bytes: maxCommandSize}),
		session: session{user: acl.DefaultUser, loggedIn: loggedIn, protocol: 2, lastCommand: "NULL", lastActive: now},
	}
	c.changed.L = &c.mu
	return c
}

func (c *client) update(change func(*session)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.session)
}

func (c *client) snapshot() session {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.session
}

func (c *client) mustLogIn() bool {
	if c.loggedIn {
		return false
	}
	user, _ := c.server.Users.Get(acl.DefaultUser)
	return !user.Enabled || !user.NoPass
}

func (c *client) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		command, err := c.nextCommand()
		if broken, ok := errors.AsType[resp.ProtocolError](err); ok {
			c.refuse("ERR " + broken.Error())
		}
		if err != nil {
			return 0, io.EOF
		}
		c.unread = command
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *client) nextCommand() (resp.Command, error) {
	if !c.awaitRoom() {
		return nil, net.ErrClosed
	}
	if secure, ok := c.Conn.(*tls.Conn); ok && !secure.ConnectionState().HandshakeComplete {
		ctx, cancel := context.WithTimeout(c.server.ctx, loginTimeout)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			c.server.Logger.Debug("a TLS handshake on the Sentinel port failed", "client", c.RemoteAddr(), "error", err)
			return nil, err
		}
	}
	var deadline time.Time
	if c.reader.Limits.Unauthenticated = c.mustLogIn(); c.reader.Limits.Unauthenticated {
		deadline = c.connected.Add(loginTimeout)
	} else if c.server.IdleTimeout > 0 && c.subscriptions() == 0 {
		deadline = time.Now().Add(c.server.IdleTimeout)
	}
	if err := c.SetReadDeadline(deadline); err != nil {
		return nil, err
	}
	return c.reader.ReadCommand()
}

// awaitRoom holds back a client that does not read its replies. It reports whether the client is still open.
func (c *client) awaitRoom() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.output) > replyBacklog && !c.closing {
		c.changed.Wait()
	}
	return !c.closing
}

func (c *client) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queue(p)
	return len(p), nil
}

// queue needs c.mu.
func (c *client) queue(p []byte) {
	if !c.closing {
		c.output = append(c.output, p...)
		c.changed.Broadcast()
	}
}

// refuse sends a last error and closes.
func (c *client) refuse(text string) {
	_, _ = c.Write(redcon.AppendError(nil, text))
	c.Close()
}

// Close never blocks. What is queued still goes out, if the client takes it soon.
func (c *client) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closing {
		return nil
	}
	c.closing = true
	c.changed.Broadcast()
	return c.SetDeadline(time.Now().Add(farewellTimeout))
}

// writeOut owns the socket's writing side, and closes the socket at the end.
func (c *client) writeOut() {
	defer c.Conn.Close()
	defer c.server.forget(c)
	defer c.Close()
	for {
		c.mu.Lock()
		for len(c.output) == 0 && !c.closing {
			c.changed.Wait()
		}
		batch := c.output
		c.output = nil
		c.changed.Broadcast()
		c.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		if _, err := c.Conn.Write(batch); err != nil {
			return
		}
	}
}
