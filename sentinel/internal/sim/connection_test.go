package sim

import (
	"slices"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/health"
)

const (
	dialTimeout = 2 * time.Second
	askTimeout  = 2 * time.Second
)

// connection is a sidecar's link to a Redis node. Each end closes on its own.
type connection struct {
	id       core.LinkID
	sidecar  *sidecar
	redis    *redis
	out, in  stream
	accepted bool
	closed   bool
	// deadlines has one entry for each answer that is due.
	deadlines []time.Duration
	// shown is the data that the last INFO was about, if that was not loading.
	shown        []*write
	shownFromLog bool
	pinged       func()
}

// inReach reports whether the sidecar is being answered without delay.
func (c *connection) inReach() bool {
	w := c.sidecar.w
	return c.accepted && c.redis.answers() && inTouch(&c.sidecar.host, &c.redis.host) &&
		(len(c.deadlines) == 0 || c.deadlines[0] > w.now+w.linkTimeout()-300*ms)
}

func (w *world) linkTimeout() time.Duration { return max(w.downAfter, dialTimeout) }

// timeOut ends a connection whose answer is overdue. A frozen server's machine still accepts new ones.
func (c *connection) timeOut() {
	if r := c.redis; c.accepted || r != nil && r.up && inTouch(&c.sidecar.host, &r.host) {
		c.fail(health.Mute)
	} else {
		c.fail(health.Unreachable)
	}
}

func (s *sidecar) dial(dial core.Dial) {
	w, r := s.w, s.w.behind(dial.Addr)
	c := &connection{id: dial.Link, sidecar: s, redis: r, deadlines: []time.Duration{w.now + dialTimeout}}
	s.links = append(s.links, c)
	if r == nil {
		return
	}
	c.out, c.in = stream{from: &s.host, to: &r.host}, stream{from: &r.host, to: &s.host}
	w.send(&c.out, func() {
		switch {
		case c.closed, w.behind(dial.Addr) != r:
		case !r.up:
			w.send(&c.in, func() { c.fail(health.Refused) })
		case r.full:
			w.send(&c.in, func() { c.fail(health.Full) })
		default:
			c.accepted, r.clients = true, append(r.clients, c)
			c.answer(func(m *core.Machine) {
				m.LinkUp(c.id, s.addr.Host)
				m.Listening(c.id)
			})
		}
	})
}

// behind returns the node that a new connection leads to. A proxy leads to its sidecar's master.
func (w *world) behind(addr core.Addr) *redis {
	if s := w.listeners[core.Addr{Host: addr.Host, Port: 26379}]; s != nil && s.up && s.route.Hold == "" {
		return s.lastMaster
	}
	return w.redisAt(addr)
}

func (c *connection) answer(input func(*core.Machine)) {
	c.sidecar.w.send(&c.in, func() {
		if !c.closed {
			c.deadlines = slices.Delete(c.deadlines, 0, 1)
			c.sidecar.step(input)
		}
	})
}

// knock is answered by the machine, whatever its Redis is doing. One in ten is lost where gossip is.
func (c *connection) knock(timeout time.Duration) {
	s, r := c.sidecar, c.redis
	wait, acknowledged := s.w.trip()+s.w.trip(), inTouch(&s.host, &r.host) && !s.w.chance(s.w.loss/10)
	if !acknowledged || wait > timeout {
		wait, acknowledged = timeout, false
	}
	s.later(wait, func() { s.tell(func(m *core.Machine) { m.Knocked(c.id, acknowledged) }) })
}

func (c *connection) close() {
	c.closed = true
	c.sidecar.links = without(c.sidecar.links, func(other *connection) bool { return other == c })
	if r := c.redis; r != nil && c.accepted {
		// What was sent before may still be carried out.
		c.sidecar.w.send(&c.out, func() {
			c.accepted = false
			r.clients = slices.DeleteFunc(r.clients, func(other *connection) bool { return other == c })
		})
	}
}

func (c *connection) fail(failure health.Failure) {
	if !c.closed {
		c.close()
		c.sidecar.step(func(m *core.Machine) {
			m.LinkDown(c.id, failure, "the connection failed")
		})
	}
}

func (r *redis) closeClients(except *connection) {
	clients := r.clients
	r.clients = nil
	for _, c := range clients {
		if c == except {
			r.clients = append(r.clients, c)
			continue
		}
		c.accepted = false
		r.w.send(&c.in, func() { c.fail(health.Broken) })
	}
}

// ask plays one round trip to a peer: the vote, then the trade of views.
func (s *sidecar) ask(ask core.Ask) {
	w, boot, done := s.w, s.boots, false
	finish := func(answer core.Answer) {
		if !done && s.boots == boot && s.up {
			done = true
			s.step(func(m *core.Machine) { m.Answered(ask.View.Name, ask.Peer, answer) })
		}
	}
	w.after(askTimeout, func() {
		if !done {
			w.send(&stream{from: &s.host, to: &s.host}, func() { finish(core.Answer{Problem: "timeout"}) })
		}
	})
	for _, peer := range w.sentinels {
		if peer.addr == ask.Addr {
			w.send(&stream{from: &s.host, to: &peer.host}, func() {
				answer := peer.answer(ask)
				w.send(&stream{from: &peer.host, to: &s.host}, func() { finish(answer) })
			})
		}
	}
	peer := w.listeners[ask.Addr]
	if peer == nil {
		return
	}
	back := func(answer core.Answer) { w.send(&stream{from: &peer.host, to: &s.host}, func() { finish(answer) }) }
	w.send(&stream{from: &s.host, to: &peer.host}, func() {
		if !peer.up || peer.id != ask.Peer || peer.addr != ask.Addr {
			back(core.Answer{Problem: "not there"})
			return
		}
		peer.request(func(m *core.Machine, ticket core.Ticket) { m.Vote(ticket, ask.Master, ask.Epoch, ask.Candidate) }, func(vote core.Reply) {
			peer.request(func(m *core.Machine, ticket core.Ticket) { m.Sync(ticket, ask.View) }, func(sync core.Reply) {
				back(core.Answer{ID: peer.id, Vote: vote.Vote, View: sync.View})
			})
		})
	})
}
