// Package upstream opens connections to one particular Redis process. Its calls block.
//
// An address is no identity: a server can restart empty, and a stranger can take
// its place. So every connection first proves, on itself, which process it reached.
package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mooring/internal/resp"
)

const maxReply = 32 << 20

// A Target is the process that a connection must reach.
type Target struct {
	Addr, RunID string
	Master      bool // it must also say that it is a master
}

// A Dialer holds the sidecar's own way into Redis.
type Dialer struct {
	TLS     func(addr string) *tls.Config
	Timeout time.Duration

	login atomic.Pointer[login]
}

type login struct {
	username  string
	passwords []string
	lastGood  atomic.Int64 // index of the password that worked last
}

// SetLogin sets the user, and the passwords to try, for connections from now on.
func (d *Dialer) SetLogin(username string, passwords []string) {
	d.login.Store(&login{username: username, passwords: slices.Clone(passwords)})
}

// Identity is what a server said when a connection was opened.
type Identity struct {
	// ClientID is the server's name for the connection; empty if it would not say.
	ClientID string
	// Standing is the server's role and whom it follows. A failover changes it.
	Standing string
	// Version is its redis_version.
	Version string
}

// A Conn is a connection to a verified process, logged in as the sidecar.
type Conn struct {
	net.Conn
	Identity
	reader *resp.Reader
}

// A ReplyError is an error reply.
type ReplyError string

func (r ReplyError) Error() string { return string(r) }

// Visit connects to the target and runs talk, all within the Dialer's timeout.
// On success the connection is the caller's, with no deadline.
func (d *Dialer) Visit(ctx context.Context, target Target, talk func(*Conn) error) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, d.Timeout)
	defer cancel()
	dialer := net.Dialer{KeepAliveConfig: net.KeepAliveConfig{
		Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3,
	}}
	plain, err := dialer.DialContext(ctx, "tcp", target.Addr)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = plain.Close() })
	c := &Conn{Conn: d.secure(plain, target.Addr)}
	c.reader = resp.NewReader(c.Conn, resp.Limits{Bytes: maxReply})
	if err = d.identify(c, target); err == nil && talk != nil {
		err = talk(c)
	}
	if !stop() {
		err = fmt.Errorf("no answer within %v", d.Timeout)
	}
	if err != nil {
		_ = plain.Close()
		return nil, err
	}
	return c, nil
}

func (d *Dialer) secure(plain net.Conn, addr string) net.Conn {
	if d.TLS == nil {
		return plain
	}
	config := d.TLS(addr)
	if config == nil {
		return plain
	}
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(addr)
	}
	return tls.Client(plain, config)
}

func (d *Dialer) identify(c *Conn, target Target) error {
	if err := d.login.Load().authenticate(c); err != nil {
		return err
	}
	replies, err := c.Ask(resp.NewCommand("INFO"), resp.NewCommand("CLIENT", "ID"))
	if err != nil {
		return err
	}
	if replies[0].IsError() {
		return fmt.Errorf("INFO was refused: %s", replies[0].Text)
	}
	info := replies[0].String()
	field := func(name string) string {
		_, rest, _ := strings.Cut(info, "\n"+name+":")
		value, _, _ := strings.Cut(rest, "\r")
		return strings.Clone(value)
	}
	switch {
	case field("run_id") != target.RunID:
		return errors.New("another Redis process has taken its address")
	case target.Master && field("role") != "master":
		return errors.New("it is a replica now")
	}
	c.Standing = field("role") + " " + field("master_host") + " " + field("master_port")
	c.Version = field("redis_version")
	if replies[1].Kind == ':' {
		c.ClientID = replies[1].String()
	}
	return nil
}

// authenticate leaves it to the next command to fail if no password fits: the server may need none.
func (l *login) authenticate(c *Conn) error {
	first := int(l.lastGood.Load())
	for i := range l.passwords {
		index := (first + i) % len(l.passwords)
		auth := []string{"AUTH", l.passwords[index]}
		if l.username != "" {
			auth = []string{"AUTH", l.username, l.passwords[index]}
		}
		replies, err := c.Ask(resp.NewCommand(auth...))
		if err != nil {
			return err
		}
		if !replies[0].IsError() {
			l.lastGood.Store(int64(index))
			return nil
		}
	}
	return nil
}

// Ask sends commands together and returns their replies, error replies included.
func (c *Conn) Ask(commands ...resp.Command) ([]resp.Value, error) {
	var batch []byte
	for _, cmd := range commands {
		batch = append(batch, cmd...)
	}
	if _, err := c.Write(batch); err != nil {
		return nil, err
	}
	replies := make([]resp.Value, len(commands))
	for i := range replies {
		frame, err := c.reader.ReadReply()
		if err != nil {
			if i > 0 && replies[0].IsError() {
				// A full or protected server says why, then hangs up.
				err = errors.New(replies[0].String())
			}
			return nil, err
		}
		if replies[i], err = resp.Decode(frame); err != nil {
			return nil, err
		}
	}
	return replies, nil
}

// Must is Ask for commands that all have to succeed. An error reply comes back as a ReplyError.
func (c *Conn) Must(commands ...resp.Command) error {
	replies, err := c.Ask(commands...)
	for _, reply := range replies {
		if reply.IsError() {
			return ReplyError(reply.Text)
		}
	}
	return err
}

// Unread returns what arrived after the last reply.
func (c *Conn) Unread() []byte { return c.reader.Buffered() }
