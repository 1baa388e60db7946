package sim

import (
	"slices"
	"time"

	"mooring/sentinel/internal/core"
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
}

func (s *sidecar) dial(dial core.Dial) {
	w, r := s.w, s.w.redisAt(dial.Addr)
	c := &connection{id: dial.Link, sidecar: s, redis: r, deadlines: []time.Duration{w.now + dialTimeout}}
	s.links = append(s.links, c)
	if r == nil {
		return
	}
	c.out, c.in = stream{from: &s.host, to: &r.host}, stream{from: &r.host, to: &s.host}
	w.send(&c.out, func() {
		if c.closed {
			return
		}
		if !r.up {
			w.send(&c.in, func() { c.fail(true) })
			return
		}
		c.accepted, r.clients = true, append(r.clients, c)
		c.answer(func(m *core.Machine) {
			m.LinkUp(c.id, s.addr.Host)
			m.Listening(c.id)
		})
	})
}

func (c *connection) answer(input func(*core.Machine)) {
	c.sidecar.w.send(&c.in, func() {
		if !c.closed {
			c.deadlines = c.deadlines[1:]
			c.sidecar.step(input)
		}
	})
}

func (c *connection) close() {
	c.closed = true
	c.sidecar.links = slices.DeleteFunc(slices.Clone(c.sidecar.links), func(other *connection) bool { return other == c })
	if r := c.redis; r != nil {
		// What was sent before may still be carried out.
		c.sidecar.w.send(&c.out, func() {
			c.accepted = false
			r.clients = slices.DeleteFunc(r.clients, func(other *connection) bool { return other == c })
		})
	}
}

func (c *connection) fail(refused bool) {
	if !c.closed {
		c.close()
		c.sidecar.step(func(m *core.Machine) { m.LinkDown(c.id, refused, "the connection failed") })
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
		r.w.send(&c.in, func() { c.fail(false) })
	}
}

func (c *connection) command(command core.Command) {
	w, r := c.sidecar.w, c.redis
	w.commands++
	if command.Op != core.OpHello {
		c.deadlines = append(c.deadlines, w.now+max(w.downAfter, dialTimeout))
	}
	w.send(&c.out, func() {
		switch {
		case !c.accepted:
		case command.Op == core.OpHello:
			r.publish(command.Hello)
		default:
			result := core.Result{Problem: r.execute(c, command)}
			if command.Op != core.OpPing {
				result.Info = r.info()
			}
			c.answer(func(m *core.Machine) { m.Replied(c.id, command.Op, result) })
		}
	})
}

func (r *redis) publish(hello string) {
	r.w.watch(r, core.OpHello)
	r.deliverHello(hello)
}

func (r *redis) deliverHello(hello string) {
	for _, c := range r.clients {
		r.w.hellos++
		r.w.send(&c.in, func() {
			if !c.closed {
				c.sidecar.step(func(m *core.Machine) { m.Heard(c.id, hello) })
			}
		})
	}
	// PUBLISH on a master travels in the replication stream.
	if r.isMaster() {
		r.relayHello(hello)
	}
}

func (r *redis) relayHello(hello string) {
	for _, f := range r.feeds {
		if f.online {
			r.w.send(&f.stream, func() {
				if f.replica.feed == f {
					f.replica.deliverHello(hello)
					f.replica.relayHello(hello)
				}
			})
		}
	}
}

var opNames = map[core.Op]string{
	core.OpPromote: "promote", core.OpFollow: "follow", core.OpDemote: "demote", core.OpPark: "park",
	core.OpFence: "fence", core.OpHandOver: "hand over to", core.OpAbortHandOver: "abort the handover",
}

func (r *redis) execute(c *connection, command core.Command) (problem string) {
	if command.Op >= core.OpPromote {
		r.w.watch(r, command.Op)
		if name := opNames[command.Op]; name != "" {
			r.w.log(r.name, "%s says: %s %s (offset %d)", c.sidecar.name, name, command.Target, len(r.writes))
		}
	}
	if r.deniesFailover && (command.Op == core.OpHandOver || command.Op == core.OpAbortHandOver) {
		return "NOPERM this user has no permissions to run the 'failover' command"
	}
	switch command.Op {
	case core.OpPromote, core.OpFollow, core.OpDemote, core.OpPark:
		return r.changeRole(c, command)
	case core.OpFence, core.OpEvict:
		r.closeClients(c)
	case core.OpRewriteConfig:
		r.rewriteConfig()
	case core.OpAbortHandOver:
		r.abortHandOver()
	case core.OpHandOver:
		target := r.w.redisAt(command.Target)
		if !r.isMaster() || r.handOverTo != nil || target.feed == nil || target.feed.master != r {
			return "ERR FAILOVER is not possible now"
		}
		r.handOverTo = target
		deadline, runID := r.w.now+command.Timeout, r.runID
		r.w.after(ms, func() { r.handOver(target, deadline, runID) })
	default:
	}
	return ""
}

func (r *redis) changeRole(c *connection, command core.Command) (problem string) {
	if command.Op != core.OpPark || command.Fence {
		r.closeClients(c)
	}
	if r.handOverTo != nil {
		return "ERR REPLICAOF not allowed while failing over."
	}
	switch command.Op {
	case core.OpPark:
		r.follow(core.ParkedAt)
		return ""
	case core.OpPromote:
		r.promote()
	default:
		r.follow(command.Target)
	}
	r.rewriteConfig()
	return ""
}

func (r *redis) rewriteConfig() {
	if r.rewritable {
		r.configured = r.follows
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
	peer := w.listeners[ask.Addr]
	if peer == nil {
		return
	}
	back := func(answer core.Answer) { w.send(&stream{from: &peer.host, to: &s.host}, func() { finish(answer) }) }
	w.send(&stream{from: &s.host, to: &peer.host}, func() {
		if !peer.up || peer.id != ask.Peer {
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
