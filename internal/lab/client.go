package lab

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"time"
)

// probeTimeout bounds one look at a server that may be frozen or cut off.
const probeTimeout = 5 * time.Second

// Endpoint is a RESP server and the way in. Its methods are safe in any goroutine.
type Endpoint struct {
	Addr           string // host:port, or the path of a Unix socket
	User, Password string
	TLS            *tls.Config
	Dial           func(network, addr string) (net.Conn, error) // nil for a plain dial
}

// Conn is one connection that never retries or reconnects, so it shows all that
// an application could see. Its methods are safe outside the experiment's goroutine.
type Conn struct {
	net.Conn
	// Timeout bounds each Send and Receive.
	Timeout time.Duration
	in      *bufio.Reader
}

// NewConn speaks RESP on an open connection.
func NewConn(conn net.Conn) *Conn {
	return &Conn{Conn: conn, Timeout: Patience, in: bufio.NewReader(conn)}
}

// Open connects and, given a password, authenticates.
func (e Endpoint) Open() (*Conn, error) { return e.open(Patience) }

func (e Endpoint) open(timeout time.Duration) (*Conn, error) {
	network, dial := "tcp", e.Dial
	if strings.HasPrefix(e.Addr, "/") {
		network = "unix"
	}
	if dial == nil {
		dial = (&net.Dialer{Timeout: timeout}).Dial
	}
	socket, err := dial(network, e.Addr)
	if err != nil {
		return nil, err
	}
	if e.TLS != nil {
		socket = tls.Client(socket, e.TLS)
	}
	conn := NewConn(socket)
	conn.Timeout = timeout
	if e.Password != "" {
		if _, err := conn.succeed("AUTH", cmp.Or(e.User, "default"), e.Password); err != nil {
			_ = conn.Close()
			return nil, err
		}
	}
	return conn, nil
}

// Try runs one command on a new connection. An error reply is an error too.
func (e Endpoint) Try(args ...string) (Reply, error) {
	conn, err := e.open(probeTimeout)
	if err != nil {
		return Reply{}, err
	}
	defer conn.Close()
	return conn.succeed(args...)
}

// Info returns the fields of INFO, or none if the server does not answer.
func (e Endpoint) Info(sections ...string) map[string]string {
	reply, _ := e.Try(append([]string{"INFO"}, sections...)...)
	return infoFields(reply)
}

func infoFields(reply Reply) map[string]string {
	fields := map[string]string{}
	for line := range strings.SplitSeq(reply.Text, "\r\n") {
		if name, value, found := strings.Cut(line, ":"); found {
			fields[name] = value
		}
	}
	return fields
}

// answers returns nil once the server replies to PING with anything but LOADING.
func (e Endpoint) answers() error {
	reply, err := e.Try("PING")
	if reply.IsError() && reply.ErrorCode() != "LOADING" {
		return nil
	}
	return err
}

// Read reads raw bytes, starting with those that Receive has buffered.
func (c *Conn) Read(buffer []byte) (int, error) { return c.in.Read(buffer) }

// Send writes a command without waiting for its reply.
func (c *Conn) Send(args ...string) error {
	_ = c.SetDeadline(time.Now().Add(c.Timeout))
	_, err := c.Write(Encode(args...))
	return err
}

// Receive reads the next reply or push.
func (c *Conn) Receive() (Reply, error) {
	_ = c.SetReadDeadline(time.Now().Add(c.Timeout))
	return ReadReply(c.in)
}

// Do sends a command and reads one reply. The error is about the connection: an error reply is a reply.
func (c *Conn) Do(args ...string) (Reply, error) {
	if err := c.Send(args...); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}

func (c *Conn) succeed(args ...string) (Reply, error) {
	reply, err := c.Do(args...)
	if err == nil && reply.IsError() {
		err = fmt.Errorf("%s: %s", args[0], reply.Text)
	}
	return reply, err
}

// Client is a Conn whose failure ends the experiment.
type Client struct {
	Conn *Conn
	lab  *Lab
}

// Connect opens a client that closes with the lab.
func (l *Lab) Connect(endpoint Endpoint) *Client {
	l.Helper()
	conn, err := endpoint.Open()
	if err != nil {
		l.Fatalf("connect to %s: %v", endpoint.Addr, err)
	}
	l.Cleanup(func() { _ = conn.Close() })
	return &Client{Conn: conn, lab: l}
}

// Dial is Connect for a server with no password.
func (l *Lab) Dial(addr string) *Client {
	l.Helper()
	return l.Connect(Endpoint{Addr: addr})
}

// Send writes a command without waiting for its reply.
func (c *Client) Send(args ...string) {
	c.lab.Helper()
	if err := c.Conn.Send(args...); err != nil {
		c.lab.Fatalf("send %.80q: %v", args, err)
	}
}

// Receive reads the next reply or push.
func (c *Client) Receive() Reply {
	c.lab.Helper()
	reply, err := c.Conn.Receive()
	if err != nil {
		c.lab.Fatalf("receive from %s: %v", c.Conn.RemoteAddr(), err)
	}
	return reply
}

// Do returns the command's reply, which may be an error reply.
func (c *Client) Do(args ...string) Reply {
	c.lab.Helper()
	c.Send(args...)
	return c.Receive()
}

// Must is Do for a command that has to succeed.
func (c *Client) Must(args ...string) Reply {
	c.lab.Helper()
	reply := c.Do(args...)
	if reply.IsError() {
		c.lab.Fatalf("%.80q: %s", args, reply)
	}
	return reply
}

// Expect sends the command, if there is one, and requires that the next reply renders as want.
func (c *Client) Expect(want string, args ...string) {
	c.lab.Helper()
	if len(args) > 0 {
		c.Send(args...)
	}
	if got := c.Receive().String(); got != want {
		c.lab.Fatalf("%.80q: got %.300q, want %.300q", args, got, want)
	}
}

// Close hangs up.
func (c *Client) Close() { _ = c.Conn.Close() }
