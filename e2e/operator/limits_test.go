package operator

import (
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestLimitsRefuseAtOnce(t *testing.T) {
	l := newLab(t)
	_, s := loneSidecar(l, lab.RedisOptions{Password: password, Config: []string{"proto-max-bulk-len 1mb"}}, lab.SidecarOptions{Env: lab.Env{
		"MOORING_MAX_CLIENTS": "8", "MOORING_MAX_ARGUMENTS": "100",
		"MOORING_MAX_REQUEST_BYTES": "2mb", "MOORING_MAX_BUFFERED_BYTES": "4mb",
	}})
	bystander := s.Client()
	megabyte := strings.Repeat("x", 1<<20)
	bystander.Expect("OK", "SET", "big", megabyte)
	bystander.Expect("OK", "MSET", "a", megabyte[:900<<10], "b", megabyte[:900<<10])

	// The refusal comes on the header alone: the rest is never sent.
	beforeAuth := lab.Endpoint{Addr: s.Proxy.Addr}
	for _, c := range []struct {
		port       lab.Endpoint
		sent, want string
	}{
		{beforeAuth, "*11\r\n", "unauthenticated multibulk length"},
		{beforeAuth, "*2\r\n$4\r\nAUTH\r\n$20000\r\n", "unauthenticated bulk length"},
		{lab.Endpoint{Addr: s.Sentinel.Addr}, "*11\r\n", "unauthenticated multibulk length"},
		{s.Sentinel, "*1\r\n$9223372036854775807\r\n", "invalid bulk length"},
		{s.Proxy, "*101\r\n", "invalid multibulk length"},
		{s.Proxy, "*2\r\n$4\r\nECHO\r\n$1048577\r\n", "invalid bulk length"},
		{s.Proxy, fmt.Sprintf("*3\r\n$4\r\nMGET\r\n$1048576\r\n%s\r\n$1048576\r\n", megabyte), "Protocol error"},
	} {
		client := l.Connect(c.port)
		_, err := client.Conn.Write([]byte(c.sent))
		l.Check(err)
		expectText(l, client.Receive().Text, c.want)
		expectClosed(l, client)
	}

	t.Log("a client that reads none of its replies costs no more than the buffer limit")
	stalled := s.Client()
	for range 200 {
		stalled.Send("GET", "big")
	}
	bystander.Expect("PONG", "PING")
	for range 100 {
		stalled.Expect(megabyte)
	}
	// It is slowed down, and disconnected only if it goes on sending.
	for stalled.Conn.Send("ECHO", megabyte) == nil {
		bystander.Expect("PONG", "PING")
	}
	s.WaitLog("the limit on buffered bytes is reached")
	bystander.Expect("PONG", "PING")
	stalled.Close()

	s.WaitStatus("the others to be gone", func(status lab.Status) bool { return status.Proxy.Clients == 1 })
	for range 7 {
		s.Client().Expect("PONG", "PING")
	}
	expectText(l, l.Dial(s.Proxy.Addr).Receive().Text, "max number of clients reached")
	bystander.Expect("PONG", "PING")
	if rejected := metric(l, s, "mooring_clients_rejected_total"); rejected != 1 {
		t.Errorf("%v clients are counted as rejected", rejected)
	}
}

func TestMonitoringGoesOnWhenDescriptorsRunOut(t *testing.T) {
	l := newLab(t)
	const descriptors = 256
	limited := lab.Place{Prefix: []string{"sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$@"`, descriptors), "sh"}}
	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{Place: limited})
	s.WaitLog("the client limit is lowered")
	application := s.Client()
	application.Expect("1", "INCR", "n")
	old := f.WaitReady()

	// Each of these wants two descriptors: its connection, and a link of its own.
	var crowd []net.Conn
	replies := map[string]int{}
	for _, port := range slices.Repeat([]lab.Endpoint{s.Proxy, s.Sentinel}, descriptors) {
		c := l.Connect(port)
		crowd = append(crowd, c.Conn)
		_ = c.Conn.Send("SUBSCRIBE", "news") // One that is refused may be closed already.
		reply, _ := c.Conn.Receive()
		replies[reply.Text]++
	}
	t.Log(replies)
	if replies["ERR max number of clients reached"] == 0 {
		t.Fatal("no limit was reached")
	}
	for range descriptors {
		crowd = append(crowd, l.Dial(s.HTTPAddr).Conn)
	}

	// The failover needs new connections to Redis, and a file for the vote.
	old.Kill()
	l.Wait("the promotion", f.Nodes[1].IsMaster)
	application.Expect("1", "GET", "n")
	application.Expect("2", "INCR", "n")
	if strings.Contains(s.Log(), "too many open files") {
		t.Error("the descriptors ran out")
	}

	for _, conn := range crowd {
		conn.Close()
	}
	l.Eventually("the ports to recover", func() error {
		if _, err := s.Proxy.Try("PING"); err != nil {
			return err
		}
		if _, err := s.Sentinel.Try("PING"); err != nil {
			return err
		}
		return answers(s, "/readyz", http.StatusOK)
	})
}
