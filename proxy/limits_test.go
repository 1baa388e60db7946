package proxy

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestLimitsAreRefusedByName(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{
		config: Config{MaxClients: 4, MaxLinks: 3, MaxArguments: 20, MaxRequestBytes: 3 << 20},
		redis:  lab.RedisOptions{Config: []string{"proto-max-bulk-len 2mb"}},
	})
	r.waitSurvey()
	value := strings.Repeat("v", 2<<20)
	for input, want := range map[string]string{
		"*21\r\n":                         "invalid multibulk length",
		"*2\r\n$3\r\nGET\r\n$2097153\r\n": "invalid bulk length",
		"*3\r\n$3\r\nSET\r\n$2097152\r\n" + value + "\r\n$2097152\r\n": "too big request",
		strings.Repeat("x", 65537):                                     "too big inline request",
	} {
		c := r.client()
		_, err := c.Conn.Write([]byte(input))
		r.Check(err)
		r.expect(c, "-ERR Protocol error: "+want)
		r.expectClosed(c)
	}

	r.waitStats("the clients to go", func(s Stats) bool { return s.Clients == 0 && s.ProtocolErrors == 4 })
	clients := []*lab.Client{r.client(), r.client(), r.client(), r.client()}
	for _, c := range clients {
		c.Must("PING")
	}
	r.expect(r.client(), "-ERR max number of clients reached")
	clients[0].Must("SUBSCRIBE", "c")
	clients[1].Must("SUBSCRIBE", "c")
	r.send(clients[2], "SUBSCRIBE c", "PING")
	r.expect(clients[2], "-ERR the proxy has reached its limit on connections", "PONG")
}

// These cannot stream: the proxy needs the names of the channels, and the client reads nothing.
func TestLargestUserOfMemoryIsDisconnected(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{MaxBufferedBytes: 8 << 20}})
	modest, greedy := r.writer(), r.writer()
	_, _ = greedy.Conn.Write(lab.Encode("SUBSCRIBE", strings.Repeat("c", 20<<20)))
	r.expect(greedy, "-ERR the proxy's limit on buffered bytes")
	r.expectLog("limit on buffered bytes")

	greedy = r.writer()
	batch := bytes.Repeat(lab.Encode("ECHO", strings.Repeat("e", 1000)), 1000)
	for r.proxy.Stats().Dropped == 1 {
		_, _ = greedy.Conn.Write(batch)
	}
	modest.Expect("1", "INCR", "n")
}

func TestClientsWithStateLeaveALinkForTheOthers(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{MaxLinks: 6}})
	plain := r.writer()
	subscribers := 0
	for !r.client().Do("SUBSCRIBE", "news").IsError() {
		subscribers++
	}
	faults["kill"](r)
	r.Wait("the subscribers", func() bool { return r.master.Must("PUBLISH", "news", "m").Int() == int64(subscribers) })
	plain.Expect("1", "INCR", "n")
}

func TestLargeValuesAndDeepPipelines(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.client()
	value := strings.Repeat("0123456789", 10<<20)
	c.Expect("OK", "SET", "big", value)
	if c.Must("GET", "big").Text != value {
		t.Error("the value came back changed")
	}
	c.Must("DEL", "big")

	// All is written before anything is read, and is far more than the sockets buffer.
	const count = 30_000
	echo := strings.Repeat("e", 1000)
	_, err := c.Conn.Write(bytes.Repeat(lab.Encode("ECHO", echo), count))
	r.Check(err)
	for range count {
		c.Expect(echo)
	}
}

func TestStalledReadersDelayNobodyAndCostLittle(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"client-output-buffer-limit pubsub 8mb 0 0"}}})
	other, stalled, subscriber := r.client(), r.client(), r.client()
	value := strings.Repeat("v", 1<<20)
	stalled.Must("SET", "big", value)
	subscriber.Must("SUBSCRIBE", "c")
	const count = 60
	r.send(stalled, strings.Split(strings.Repeat(",GET big", count), ",")[1:]...)
	for r.master.Must("PUBLISH", "c", value).Int() == 1 {
		other.Expect("PONG", "PING")
	}
	if buffered := r.proxy.Stats().BufferedBytes; buffered > 32<<20 {
		t.Errorf("%d bytes are buffered", buffered)
	}
	for range count {
		if stalled.Receive().Text != value {
			t.Fatal("a value came back changed")
		}
	}
	// Redis gave up on the subscriber, which must learn that it has missed messages.
	if _, err := io.Copy(io.Discard, subscriber.Conn); err != nil {
		t.Errorf("the subscriber was not disconnected: %v", err)
	}
}

func TestClientThatNeitherLogsInNorReadsIsDisconnected(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Password: "pw"}, config: Config{Passwords: []string{"pw"}}})
	c := r.client()
	batch := bytes.Repeat(lab.Encode("HELLO"), 10_000)
	for r.proxy.Stats().Dropped == 0 {
		_, _ = c.Conn.Write(batch)
		if buffered := r.proxy.Stats().BufferedBytes; buffered > 16<<20 {
			t.Fatalf("%d bytes are buffered", buffered)
		}
	}
	r.expectLog("does not read the replies")
}

func TestIdleClientsShareLinks(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	for range 200 {
		c := r.client()
		r.send(c, "HELLO 3", "CLIENT SETINFO LIB-NAME x", "CLIENT MAINT_NOTIFICATIONS ON", "SELECT 2", "MULTI", "INCR n", "EXEC")
		for range 7 {
			c.Receive()
		}
	}
	r.waitStats("nothing to be kept for them", func(s Stats) bool {
		return s.Clients == 200 && s.OwnLinks == 0 && s.SharedLinks < 10 && s.BufferedBytes == 0
	})
}

func TestPasswordSetLaterIsAskedOfNewClients(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{Passwords: []string{"pw"}}})
	old := r.writer()
	old.Must("CONFIG", "SET", "requirepass", "pw")
	c := r.client()
	r.send(c, "GET n", "BLPOP l 0", "AUTH pw", "GET n")
	r.expect(c, "-NOAUTH", "-NOAUTH", "OK", "0")
	old.Expect("0", "GET", "n")
}

func TestBusyScriptCanBeKilled(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"lua-time-limit 300"}}})
	runner := r.writer()
	runner.Send("EVAL", "while true do end", "0")
	r.waitBusy()
	c := r.client()
	r.send(c, "GET n", "SCRIPT KILL")
	r.expect(c, "-BUSY", "OK")
	if reply := runner.Receive(); !strings.Contains(reply.Text, "Script killed") {
		t.Errorf("got %v", reply)
	}
}

func TestSpareLinkIsReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	r.writer()
	for range r.proxy.Stats().SharedLinks {
		r.client().Must("SUBSCRIBE", "news")
	}
	r.waitStats("another spare link", func(s Stats) bool { return s.SharedLinks == 2 })
}

func TestTLSAndUnixSockets(t *testing.T) {
	t.Parallel()
	certs := lab.New(t).Certs()
	r := newRig(t, rigOptions{
		replicas: 1, redis: lab.RedisOptions{TLS: certs, MutualTLS: true},
		config: Config{TLS: func(string) *tls.Config { return certs.Config() }},
	})
	unix, err := net.Listen("unix", filepath.Join(r.Dir, "proxy.sock"))
	r.Check(err)
	secure := lab.Endpoint{Addr: r.serve(r.proxy.Serve, tls.NewListener(r.listen(), certs.Config())), TLS: certs.Config()}
	clients := []*lab.Client{r.Connect(secure), r.Dial(r.serve(r.proxy.Serve, unix))}
	value := strings.Repeat("v", 3<<20)
	for _, c := range clients {
		c.Must("SET", "big", value)
		if c.Must("GET", "big").Text != value {
			t.Error("the value came back changed")
		}
	}
	blocked := r.Connect(secure)
	r.send(blocked, "BLPOP l 0")
	r.waitBlocked(1)
	blocked.Close()
	r.waitBlocked(0)

	c := r.writer()
	r.master.Freeze()
	r.send(c, "INCR n")
	r.replaceMaster()
	r.expect(c, "1")
	for _, c := range clients {
		r.send(c, "GET n", "QUIT")
		r.expect(c, "1", "OK")
		r.expectClosed(c)
	}
}

// A failingListener has run out of descriptors for its first calls.
type failingListener struct {
	net.Listener
	calls atomic.Int32
}

func (l *failingListener) Accept() (net.Conn, error) {
	if l.calls.Add(1) < 5 {
		return nil, &net.OpError{Op: "accept", Err: syscall.EMFILE}
	}
	return l.Listener.Accept()
}

func TestAcceptSurvivesErrors(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	r.Dial(r.serve(r.proxy.Serve, &failingListener{Listener: r.listen()})).Expect("PONG", "PING")
}

// Not parallel: the limit is the whole process's.
func TestDescriptorsAreKeptInReserve(t *testing.T) {
	r := newRig(t, rigOptions{})
	first := r.writer()
	var limit syscall.Rlimit
	r.Check(syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	defer func() { r.Check(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)) }()
	r.Check(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 200, Max: limit.Max}))
	var reply lab.Reply
	for !reply.IsError() {
		reply = r.client().Do("PING")
	}
	if !strings.Contains(reply.Text, "short of file descriptors") {
		t.Errorf("got %v", reply)
	}
	r.master.Must("PING")
	first.Expect("nil", "BLPOP", "l", "0.01")
}

func TestDrainAndClose(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	old := r.writer()
	expired, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := r.proxy.Drain(expired); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with a client connected, Drain returned %v", err)
	}
	drained := make(chan error)
	go func() { drained <- r.proxy.Drain(t.Context()) }()
	late := r.client()
	late.Expect("1", "INCR", "n")
	old.Close()
	late.Close()
	r.Check(<-drained)

	served := make(chan error)
	go func(listener net.Listener) { served <- r.proxy.Serve(listener) }(r.listen())
	c := r.writer()
	r.Check(errors.Join(r.proxy.Close(), <-served))
	r.expectClosed(c)
	if stats := r.proxy.Stats(); stats.Commands != 5 || stats.Latency.Count != 5 || stats.Accepted != 3 {
		t.Errorf("stats: %+v", stats)
	}
}

// Not parallel: allocations are counted for the whole process.
func TestForwardingAllocatesNothing(t *testing.T) {
	for name, durable := range map[string]bool{"default": false, "durable": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: durable}})
			conn, err := net.Dial("tcp", r.addr)
			r.Check(err)
			defer conn.Close()
			r.Check(conn.SetDeadline(time.Now().Add(lab.Patience)))
			value := strings.Repeat("v", 100_000)
			input := stream("SET k v; GET k; EVAL return(1) 0; MULTI; SET k v; EXEC; SET big " + value + "; GET big")
			want := "+OK\r\n$1\r\nv\r\n:1\r\n+OK\r\n+QUEUED\r\n*1\r\n+OK\r\n+OK\r\n$100000\r\n" + value + "\r\n"
			output := make([]byte, len(want))
			roundTrip := func() {
				if _, err = conn.Write(input); err == nil {
					_, err = io.ReadFull(conn, output)
				}
				if err != nil || string(output) != want {
					t.Fatalf("got %.100q, %v", output, err)
				}
			}
			for range 100 {
				roundTrip()
			}
			if allocations := testing.AllocsPerRun(500, roundTrip); allocations > 0 {
				t.Errorf("%v allocations for each round trip", allocations)
			}
		})
	}
}
