package proxy

import (
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// pressMemory has clients take half of the budget with requests that they never finish.
func (r *rig) pressMemory() (hogs []*lab.Client) {
	for r.proxy.Stats().BufferedBytes <= tightBudgetForTests/2 {
		c, before := r.writer(), r.proxy.Stats().BufferedBytes
		_, err := c.Conn.Write(lab.Encode("SUBSCRIBE", strings.Repeat("c", 500_000))[:400_000])
		r.Check(err)
		r.waitStats("the request to be kept", func(s Stats) bool { return s.BufferedBytes >= before+400_000 })
		hogs = append(hogs, c)
	}
	return hogs
}

// takeSpares has clients block until only the shared link is left.
func (r *rig) takeSpares(workers []*lab.Client, operator *lab.Client) {
	for blocked := 1; r.proxy.Stats().SharedLinks > 1; blocked++ {
		r.send(workers[blocked-1], "BLPOP jobs 0")
		r.Wait("the worker to block", func() bool {
			return strings.Contains(operator.Must("INFO", "clients").Text, "\nblocked_clients:"+strconv.Itoa(blocked)+"\r")
		})
	}
}

// dials returns how many connections an operator's server has accepted.
func dials(operator *lab.Client) int {
	_, rest, _ := strings.Cut(operator.Must("INFO", "stats").Text, "total_connections_received:")
	count, _ := strconv.Atoi(strings.Fields(rest)[0])
	return count
}

func (r *rig) several(count int, open func() *lab.Client) (clients []*lab.Client) {
	for range count {
		c := open()
		c.Must("PING")
		c.Must("PING")
		clients = append(clients, c)
	}
	return clients
}

func TestSlowReaderOutlastsPressureOnMemory(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{config: Config{SilenceLimit: 900 * time.Millisecond}})
	r.master.Must("SET", "big", large)
	c, hogs := r.writer(), r.pressMemory()
	r.send(c, "GET big")
	r.Wait("Redis to be pushed back", func() bool { return strings.Contains(r.master.Must("CLIENT", "LIST").Text, "events=rw") })
	for _, hog := range hogs {
		hog.Close()
	}
	r.Consistently("no link to be blamed", 1500*time.Millisecond, func() error {
		if log := r.logs.String(); strings.Contains(log, "it is silent") {
			return errors.New(log)
		}
		return nil
	})
	r.expectLarge(c)
}

func TestLargeBlockingReadIsStillKnownToBlock(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{config: Config{SilenceLimit: 900 * time.Millisecond}})
	c := r.writer()
	r.pressMemory()
	c.Expect("nil", "XREAD", "BLOCK", "1500", "STREAMS", strings.Repeat("k", 100_000), "0-0")
}

// Its PING draws a reset from the closed socket, which must not pass for the network's doing.
func TestSubscriberOverItsLimitLearnsOfItDespiteAHealthCheck(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"client-output-buffer-limit pubsub 4mb 0 0"}}})
	c, publisher := r.client(), r.master.Client()
	c.Must("SUBSCRIBE", "news")
	r.Wait("Redis to give up", func() bool { return publisher.Must("PUBLISH", "news", large[:500_000]).Int() == 0 })
	c.Send("PING")
	r.Check(c.Conn.SetDeadline(time.Now().Add(lab.Patience)))
	if _, err := io.Copy(io.Discard, c.Conn); err != nil && !strings.Contains(err.Error(), "reset") {
		t.Errorf("the subscriber was not disconnected: %v", err)
	}
}

func TestLastLinkOfAnOldPasswordStaysShared(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{redis: appUser})
	r.master.Must("SET", "big", large)
	clients := r.several(10, func() *lab.Client { return r.loggedIn("pw0") })
	r.master.Must("ACL", "SETUSER", "app", ">pw1", "<pw0")
	r.takeSpares(clients[2:], r.master.Client())
	r.Wait("a dial to be refused", func() bool { return len(r.master.Must("ACL", "LOG").Items) > 0 })
	r.Wait("the proxy to hang up", func() bool { return !strings.Contains(r.master.Must("CLIENT", "LIST").Text, "cmd=hello") })
	r.send(clients[0], "GET big")
	r.waitStats("the reply to stream", func(s Stats) bool { return s.BufferedBytes > 200_000 })
	clients[1].Expect("PONG", "PING")
}

func TestCongestionAtTheLimitOnLinksDialsNoMore(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{MaxLinks: 18}})
	clients, operator := r.several(24, r.writer), r.master.Client()
	operator.Must("CLIENT", "PAUSE", "1000000", "WRITE")
	r.send(clients[0], "INCR n")
	r.waitStalled()
	before := dials(operator)
	for _, c := range clients[1:] {
		r.send(c, "INCR n")
	}
	r.Consistently("few dials", 500*time.Millisecond, func() error {
		if count := dials(operator) - before; count > 2*len(clients) {
			return errors.New(strconv.Itoa(count))
		}
		return nil
	})
	operator.Must("CLIENT", "UNPAUSE")
	for _, c := range clients {
		if reply := c.Receive(); reply.IsError() {
			t.Error(reply)
		}
	}
}

func TestBulkCostsNoErrorOnAFullServer(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	r.master.Must("SETRANGE", "value", "40000", "x")
	clients, operator := r.several(10, r.writer), r.master.Client()
	operator.Must("CONFIG", "SET", "maxclients", "1")
	r.takeSpares(clients[1:], operator)
	clients[0].Must("GET", "value")
	clients[0].Expect("0", "GET", "n")

	r.send(clients[0], slices.Repeat([]string{"GET n"}, 500)...)
	r.expect(clients[0], slices.Repeat([]string{"0"}, 500)...)
}

func TestHeldPipelinesOfLongReadsFitTheBudget(t *testing.T) {
	t.Parallel()
	const rounds = 5
	r := newRig(t, rigOptions{config: Config{MaxBufferedBytes: 8 << 20}})
	clients := make([]*lab.Client, 60)
	for i := range clients {
		clients[i] = r.client()
		clients[i].Must("PING")
	}
	r.announceDown()
	read := "EXISTS" + strings.Repeat(" some:key", 40)
	for _, c := range clients {
		r.send(c, slices.Repeat([]string{read, read, read, "PING"}, rounds)...)
	}
	r.announce()
	for _, c := range clients {
		r.expect(c, slices.Repeat([]string{"0", "0", "0", "PONG"}, rounds)...)
	}
}
