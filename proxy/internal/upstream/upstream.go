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
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mooring/internal/resp"
)

// A Target is the process that a connection must reach.
type Target struct {
	Addr, RunID string
	Master      bool // it must also say that it is a master
	// EvenBusy accepts a server that cannot say who it is because a script keeps it busy.
	EvenBusy bool
}

// A Dialer holds the sidecar's own way into Redis.
type Dialer struct {
	TLS func(addr string) *tls.Config
	// UnderTLS, if set, wraps the connection that TLS runs over.
	UnderTLS func(net.Conn) net.Conn
	Timeout  time.Duration

	login   atomic.Pointer[login]
	renamed atomic.Pointer[map[string]string]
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

// SetRenamed maps upper-case commands to the names that Redis knows them by.
func (d *Dialer) SetRenamed(renamed map[string]string) {
	renamed = maps.Clone(renamed)
	d.renamed.Store(&renamed)
}

// Dial connects to the target and runs talk, all within the Dialer's timeout.
// On success the socket is the caller's, with no deadline.
func (d *Dialer) Dial(ctx context.Context, target Target, talk func(*Conn) error) (net.Conn, *Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, d.Timeout)
	defer cancel()
	dialer := net.Dialer{KeepAliveConfig: net.KeepAliveConfig{
		Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3,
	}}
	plain, err := dialer.DialContext(ctx, "tcp", target.Addr)
	if err != nil {
		return nil, nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = plain.Close() })
	socket := d.secure(plain, target.Addr)
	c, err := d.Greet(socket, target, talk)
	if !stop() {
		err = fmt.Errorf("no answer within %v", d.Timeout)
	}
	if err != nil {
		_ = plain.Close()
		return nil, nil, err
	}
	return socket, c, nil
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
	if d.UnderTLS != nil {
		plain = d.UnderTLS(plain)
	}
	return tls.Client(plain, config)
}

// Greet logs in on an open stream, checks that it leads to the target, and runs talk.
func (d *Dialer) Greet(stream io.ReadWriter, target Target, talk func(*Conn) error) (*Conn, error) {
	c := &Conn{writer: stream, reader: resp.NewReader(stream, resp.Limits{Bytes: maxReply})}
	if renamed := d.renamed.Load(); renamed != nil {
		c.renamed = *renamed
	}
	if err := d.login.Load().authenticate(c); err != nil {
		return nil, err
	}
	if err := c.identify(target); err != nil {
		return nil, err
	}
	return c, talk(c)
}

func (c *Conn) identify(target Target) error {
	replies, err := c.Ask(resp.NewCommand("INFO"), resp.NewCommand("CLIENT", "ID"))
	if err != nil {
		return err
	}
	if refusal := ReplyError(replies[0].Text); replies[0].IsError() {
		if c.Unverified = refusal.Busy() && target.EvenBusy; c.Unverified {
			return nil
		}
		return fmt.Errorf("INFO was refused: %w", refusal)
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
	c.Version, c.History, c.Continues = field("redis_version"), field("master_replid"), field("master_replid2")
	c.GoodReplicas, c.NeedsReplicas = resp.ParseInt([]byte(field("min_slaves_good_slaves")))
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
		var refusal ReplyError
		switch err := c.Must(resp.NewCommand(auth...)); {
		case err == nil:
			l.lastGood.Store(int64(index))
			return nil
		case !errors.As(err, &refusal) || refusal.TurnedAway():
			return err
		}
	}
	return nil
}
