package sim

import (
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"

	"mooring/internal/resp"
)

// A client pipelines random commands. A modest one sends nothing large or wrong, and reads promptly.
type client struct {
	*run
	id     int
	modest bool
	socket *socket
	unsent []byte
	unread []byte
	deaf   bool // for a while
	gone   bool
	ends   bool // it has sent something that ends its connection

	count   int
	pending []*request
	writes  []*request

	// What it has been told that its connection is.
	user, db, name      string
	inMulti, subscribed bool
	queued              []*request

	// A listener only subscribes, and outstays the others.
	listens      bool
	subscribedAt int // as a serial
	heard        []string
}

// A request is a command, and what became of it.
type request struct {
	id       string
	words    []string
	stale    bool // its password was wrong when it was sent
	silenced bool
	fate     fate
}

type fate uint8

const (
	unknown fate = iota
	ran
	didNotRun
	timedOut
)

func (r *run) newClient() *client {
	c := &client{run: r, id: len(r.clients), modest: r.IntN(2) == 0, socket: r.newSocket(), user: "default", db: "0"}
	r.clients = append(r.clients, c)
	c.socket.out.onArrival = c.receive
	c.socket.in.onRoom = func() { r.after(0, c.flush) }
	r.post(func() { r.engine.Admit(c.socket, &net.UnixAddr{Name: fmt.Sprint("client", c.id)}, false) })
	return c
}

func (r *run) connectListener() {
	c := r.newClient()
	c.modest, c.listens, c.ends = true, true, true
	c.send("AUTH", pick(r, "app", "app", "mute"), r.password())
	c.send("HELLO", pick(r, "2", "3"))
	c.send("SUBSCRIBE", "news")
	c.flush()
	c.listen()
}

func (c *client) listen() {
	speaks := func(other *client) bool { return !other.listens && !other.gone }
	if c.now < faultsFor || c.changing || slices.ContainsFunc(c.clients, speaks) {
		c.after(500*ms, c.listen)
	} else {
		c.after(1500*ms, c.hangUp)
	}
}

func (r *run) connectClient() {
	c := r.newClient()
	if r.IntN(2) == 0 {
		c.send("AUTH", "app", r.password())
		c.flush()
	}
	c.act()
}

func (c *client) waits() bool { return !c.gone }

func (c *client) act() {
	switch {
	case c.gone:
		return
	case c.now > faultsFor && len(c.pending) == 0, !c.modest && c.IntN(40) == 0:
		c.hangUp()
		return
	case c.now > faultsFor || c.ends || len(c.pending) > 30 || len(c.unsent) > 0:
	case !c.modest && !c.deaf && c.IntN(15) == 0:
		c.deaf = true
		c.after(c.upTo(2*holdTimeout), func() { c.deaf = false; c.receive() })
	default:
		for range 1 + c.IntN(pick(c.run, 1, 4)) {
			if !c.ends {
				c.compose()
			}
		}
		c.flush()
	}
	// Faults matter most to what is in flight, so clients are busiest around them.
	if c.changing && c.now < faultsFor {
		c.after(c.upTo(pick(c.run, 5*ms, 100*ms)), c.act)
	} else {
		c.after(c.upTo(pick(c.run, ms, 300*ms)), c.act)
	}
}

func (c *client) send(words ...string) *request {
	c.count++
	q := &request{id: fmt.Sprintf("c%d.%d", c.id, c.count), words: words}
	for i, word := range words {
		if word == "ID" && words[0] != "CLIENT" {
			words[i] = q.id
		}
	}
	if words[0] == "SET" || words[0] == "BLPOP" || words[0] == "EVALSHA" || words[0] == "EVAL" && words[1] == writingScript {
		c.writes = append(c.writes, q)
	}
	if c.verbose {
		c.note("%s sends %.40q", q.id, words)
	}
	c.pending, c.unsent = append(c.pending, q), append(c.unsent, resp.NewCommand(words...)...)
	return q
}

func (c *client) size() int {
	if c.modest || !c.bulky || c.IntN(6) > 0 {
		return c.IntN(50)
	}
	return c.IntN(pick(c.run, 40_000, 40_000, 200_000, 200_000, len(padding)))
}

// sendPlain sends a command that may stand in a transaction.
func (c *client) sendPlain() {
	switch size := c.size(); c.IntN(8) {
	case 0, 1, 2:
		c.send("GET", "ID", strconv.Itoa(size))
	case 3:
		c.send("EVAL", writingScript, "0", "ID", padding[:size])
	case 4:
		c.send("PUBLISH", "news", "ID")
	default:
		c.send("SET", "ID", strconv.Itoa(size), padding[:size])
	}
}

func (c *client) compose() {
	switch c.IntN(pick(c.run, 14, 40)) {
	case 0, 1:
		if c.IntN(4) == 0 {
			c.send("WATCH", "key")
		}
		c.send("MULTI")
		for range c.IntN(3) {
			c.sendPlain()
		}
		c.send(pick(c.run, "EXEC", "EXEC", "EXEC", "DISCARD"))
	case 2:
		c.send("AUTH", pick(c.run, "app", "mute"), c.password())
	case 3:
		c.send(pick(c.run, []string{"SELECT", "0"}, []string{"SELECT", "1"}, []string{"HELLO", "2"}, []string{"HELLO", "3"})...)
	case 4:
		c.send("BLPOP", "ID", pick(c.run, "0.01", "0.5"))
	case 5:
		c.send("SCRIPT", "LOAD", writingScript)
		c.send("EVALSHA", writingSHA, "0", "ID")
	case 6:
		c.send("SUBSCRIBE", "news")
		for range c.IntN(3) {
			c.sendPlain()
		}
		c.send("UNSUBSCRIBE", "news")
	case 7, 8:
		c.composeRare()
	default:
		c.sendPlain()
	}
}

func (c *client) composeRare() {
	switch n := c.IntN(12); {
	case n == 0:
		c.send("RESET")
	case n == 1:
		c.send(pick(c.run, []string{"CLIENT", "SETNAME", "named"}, []string{"WAIT", "0", "0"}, []string{"CLIENT", "ID"})...)
	case c.modest:
		c.sendPlain()
	case n == 2:
		c.send("CLIENT", "TRACKING", "ON", "REDIRECT", "1")
	case n == 3:
		c.send("CLIENT", "REPLY", "SKIP").silenced = true
		c.send("SET", "ID", "0", "").silenced = true
		c.send("GET", "ID", "0")
	case n == 4:
		c.send("QUIT")
		c.ends = true
	case n == 5:
		c.pending = append(c.pending, &request{words: []string{"garbage"}})
		c.unsent, c.ends = append(c.unsent, "*1\r\n:1\r\n"...), true
	case n < 9:
		c.sendStaleLogin()
	default:
		c.send("EVAL", failingScript, "0", "ID")
	}
}

func (c *client) sendStaleLogin() {
	c.send("AUTH", "app", "pw"+strconv.Itoa(c.rotations-1)).stale = true
}

func (c *client) flush() {
	if !c.gone && !c.socket.closed && len(c.unsent) > 0 {
		c.unsent = c.unsent[c.socket.in.write(c.unsent):]
	}
}

func (c *client) receive() {
	if c.gone || c.deaf {
		return
	}
	c.unread = append(c.unread, c.socket.out.take(math.MaxInt)...)
	for {
		var scanner resp.ReplyScanner
		size, whole, err := scanner.Scan(c.unread)
		c.require(err == nil, "a client got a malformed reply")
		if !whole {
			break
		}
		reply, _ := resp.Decode(c.unread[:size])
		c.unread = c.unread[size:]
		c.check(reply)
	}
	if c.socket.out.end != nil {
		c.note("client %d is disconnected", c.id)
		c.require(!c.modest || c.climate == stormy, "a modest client was disconnected")
		c.hangUp()
	}
}

// hangUp closes the connection, at any byte of what it was sending. Another client takes its place.
func (c *client) hangUp() {
	c.gone, c.socket.refused = true, true
	if c.socket.in.close(); c.IntN(3) == 0 {
		c.socket.in.reset()
	}
	c.socket.out.onRoom()
	if c.now < faultsFor {
		c.after(c.upTo(50*ms), func() {
			if c.now < faultsFor {
				c.connectClient()
			}
		})
	}
}
