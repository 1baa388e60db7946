package proxy

import (
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// expectCleanLinks borrows every idle link at once, and checks that each is in database 0 and in no transaction.
func (r *rig) expectCleanLinks() {
	r.Helper()
	r.master.Must("SET", "database", "0")
	for range r.proxy.Stats().SharedLinks + 1 {
		c := r.client()
		c.Expect("OK", "WATCH", "database")
		c.Expect("0", "GET", "database")
	}
}

// Redis reads an option only up to a zero byte.
func TestOptionWithAZeroByteLeavesTheSharedLinkAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c, other := r.writer(), r.writer()

	r.send(c, "CLIENT REPLY SKIP\x00")
	r.send(other, "ECHO 1", "ECHO 2", "ECHO 3")
	r.expect(other, "1", "2", "3")
	r.send(c, "ECHO skipped", "ECHO heard")
	r.expect(c, "heard")

	r.send(c, "XREAD BLOCK\x00 0 STREAMS s $")
	r.waitBlocked(1)
	other.Expect("PONG", "PING")
}

func TestLinkOfAnUnconfirmedSelectIsNotHandedOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: true, HoldTimeout: 2 * time.Second}})
	c := r.writer()
	r.replicas[0].Freeze()
	r.send(c, "MULTI", "SELECT 1", "INCR n", "EXEC")
	r.expect(c, "OK", "QUEUED", "QUEUED", "-UNCERTAIN")
	r.expectClosed(c)
	r.expectCleanLinks()
}

func TestLinkWithAnUndeliveredMultiIsNotHandedOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: true}})
	c := r.writer()
	r.send(c, "MULTI", "EXEC")
	r.expect(c, "OK", "[]")
	r.replicas[0].Freeze()
	// The large value takes a link, and the reply to MULTI waits behind its confirmation.
	r.send(c, "SET large "+strings.Repeat("x", 40_000), "MULTI")
	r.Wait("the transaction", func() bool { return strings.Contains(r.master.Must("CLIENT", "LIST").Text, " multi=0 ") })
	route := r.route()
	route.Hold = "in doubt"
	r.setRoute(route)
	r.send(c, "INCR n")
	c.Close()
	r.waitStats("the hang-up", func(s Stats) bool { return s.Clients == 0 })
	r.announce()
	r.expectCleanLinks()
}

func TestReadThatRedisHangsUpOnLeavesTheSharedLink(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"client-output-buffer-limit normal 1mb 0 0"}}})
	c, other := r.writer(), r.writer()
	r.master.Must("SETRANGE", "large", "2000000", "x")
	r.send(c, "GET large")
	r.waitStats("the read to be sent again", func(s Stats) bool { return s.Replayed >= 3 })
	for n := range 200 {
		other.Expect(strconv.Itoa(n+1), "INCR", "n")
	}
}

func TestPanicCostsOneClient(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{panics: 1})
	c, other := r.writer(), r.writer()
	r.logs.mu.Lock()
	r.logs.panicOn = "it sent POST"
	r.logs.mu.Unlock()
	r.send(other, "MULTI", "INCR n")
	r.send(c, "POST /", "INCR n")
	r.expectClosed(c)
	r.expectLog("as the test asked")
	r.send(other, "EXEC")
	r.expect(other, "OK", "QUEUED", "[1]")
	r.client().Expect("2", "INCR", "n")
}

// Redis 7.0 puts the message among the results of EXEC, without counting it.
func TestPushInsideATransactionKeepsMarkersFromTheClient(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	var outputs []string
	for _, c := range []*lab.Client{r.master.Client(), r.writer()} {
		r.master.Must("DEL", "a")
		c.Must("HELLO", "3")
		c.Must("SUBSCRIBE", "ch")
		c.Must("MULTI")
		c.Must("PUBLISH", "ch", "m")
		_, err := c.Conn.Write(stream("EXEC; INCR a; INCR a; QUIT"))
		r.Check(err)
		output, err := io.ReadAll(c.Conn)
		r.Check(err)
		outputs = append(outputs, string(output))
	}
	if outputs[0] != outputs[1] {
		t.Errorf(" direct %q\nproxied %q", outputs[0], outputs[1])
	}
}

// Redis runs such commands one by one. Taken for queued, they would be sent again after a failover.
func TestCommandsBehindARefusedMultiEndTheSession(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"user app on >secret ~* &* +@all"}}})
	c, next := r.client(), r.client()
	c.Must("AUTH", "app", "secret")
	next.Must("AUTH", "app", "secret")
	r.send(c, "MULTI", "EXEC")
	r.expect(c, "OK", "[]")
	r.master.Must("ACL", "SETUSER", "app", "-multi")
	r.send(c, "MULTI", "INCR n")
	r.expect(c, "-NOPERM")
	r.expectClosed(c)
	r.waitValue(r.master, "n", "1")

	r.send(next, "MULTI", "INCR n")
	r.expect(next, "-NOPERM", "2")
}
