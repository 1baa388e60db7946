package proxy

import (
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func servedBy(c *lab.Client, node *lab.Redis) bool {
	return strings.Contains(c.Must("INFO", "server").Text, "tcp_port:"+strconv.Itoa(node.Port)+"\r")
}

func TestReadPort(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	r.writer()
	var clients []*lab.Client
	for i := range 4 {
		c := r.Dial(r.reads)
		if c.Must("PING"); i >= 2 {
			c.Must("CLIENT", "SETNAME", "reader")
		}
		clients = append(clients, c)
	}
	subscriber := r.Dial(r.reads)
	subscriber.Must("SUBSCRIBE", "news")
	check := func(node *lab.Redis, want int) {
		t.Helper()
		count := 0
		for _, c := range clients {
			if servedBy(c, node) {
				count++
			}
			r.send(c, "INCR n", "MULTI", "INCR n", "EXEC", "BLPOP l 0", "GET n")
			r.expect(c, "-READONLY", "OK", "-READONLY", "-EXECABORT", "-READONLY", "0")
			if r.Server().AtLeast(7, 0) {
				r.send(c, "EVAL return(redis.call('incr','n')) 0", "EVAL return(redis.call('get','n')) 0")
				r.expect(c, "-READONLY", "0")
			}
		}
		if count != want {
			t.Errorf("%s serves %d clients, want %d", node.Addr, count, want)
		}
	}
	first, second := r.replicas[0], r.replicas[1]
	check(first, 2)

	// One freezes with reads in flight, and is then left out.
	first.Freeze()
	for _, c := range clients {
		r.send(c, "GET n")
	}
	route := r.route()
	route.Replicas[0].Readable = false
	r.setRoute(route)
	for _, c := range clients {
		r.expect(c, "0")
	}
	check(second, 4)

	// The other dies before the route says so.
	second.Kill()
	check(r.master, 4)

	first.Thaw()
	r.replicas = r.replicas[:1]
	r.announce()
	check(first, 4)
	r.Wait("the subscriber to move", func() bool { return first.Must("PUBLISH", "news", "hi").Int() == 1 })
	r.expect(subscriber, "[message news hi]")

	// Its promotion kills its clients, and none notices.
	faults["kill"](r)
	check(first, 4)
}

func TestIDOfTheReadPortIsNotTakenForOneOfTheMasters(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	var writer, reader int64 = 0, -1
	for writer != reader {
		if writer < reader {
			writer = r.client().Must("CLIENT", "ID").Int()
		} else {
			reader = r.Dial(r.reads).Must("CLIENT", "ID").Int()
		}
	}
	r.client().Expect("OK", "CLIENT", "TRACKING", "ON", "REDIRECT", strconv.FormatInt(writer, 10))
}

func TestIDFromOneReplicaNamesNobodyOnAnother(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	r.writer()
	readerOn := func(node *lab.Redis) (c *lab.Client) {
		r.Wait("a reader of "+node.Addr, func() bool { c = r.Dial(r.reads); return servedBy(c, node) })
		return c
	}
	here, there := r.replicas[0], r.replicas[1]
	stranger, id := there.Client().Must("CLIENT", "ID").Int(), int64(0)
	for id <= stranger {
		id = readerOn(here).Must("CLIENT", "ID").Int()
	}
	for stranger < id {
		stranger = there.Client().Must("CLIENT", "ID").Int()
	}
	far, near, redirect := readerOn(there), readerOn(here), "CLIENT TRACKING ON REDIRECT "+strconv.FormatInt(id, 10)
	r.send(far, redirect, "CLIENT KILL ID "+strconv.FormatInt(id, 10))
	r.expect(far, "-ERR The client ID you want redirect to does not exist", "0")
	r.send(near, redirect)
	r.expect(near, "OK")
}

func TestReadPortLetsNoWriteThroughToTheMaster(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.Dial(r.reads)
	r.send(c, "nosuch", "MULTI", "SUBSCRIBE news")
	r.expect(c, "-READONLY", "OK", "QUEUED")
	r.send(c, "INCR n", "EXEC")
	r.expectClosed(c)
	r.expectValue(r.master, "n", "nil")
}
