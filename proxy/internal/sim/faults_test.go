package sim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/route"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// set is the replica set, and what its sentinels make of it.
type set struct {
	nodes        []*node
	master       *node
	epoch        uint64
	changing     bool // one change of master goes on at a time
	crashes      int  // failovers that may have lost writes
	handedOverAt world.Moment
	hasty        bool // two handovers came within a third of a second
	rotations    int
	serials      int
}

func (s *set) password() string { return "pw" + strconv.Itoa(s.rotations) }

func (r *run) nodeAt(addr string) *node {
	return r.nodes[slices.IndexFunc(r.nodes, func(n *node) bool { return n.addr == addr })]
}

func (r *run) newNode(addr string, follows *node) *node {
	r.serials++
	return &node{run: r, addr: addr, runID: fmt.Sprint("run", r.serials), upstream: follows, written: map[string]bool{}, scripts: map[string]bool{}}
}

func (r *run) startSet() {
	r.newNode("a", nil).becomeMaster()
	r.nodes = []*node{r.master, r.newNode("b", r.master), r.newNode("c", r.master)}
	r.after(r.upTo(20*ms), func() { r.announce("") })
	faults := map[climate][]func(){
		planned: {r.handOver},
		stormy: {
			r.handOver, r.crash, r.crash, r.freeze, r.freeze, r.cutLink, r.cutLink, r.silenceLink,
			r.pauseWrites, r.lagReplica, r.killClient, r.rotatePassword,
		},
	}[r.climate]
	for range 5 {
		r.after(r.upTo(faultsFor), r.rush)
	}
	for range min(len(faults)*3, 1+r.IntN(8)) {
		r.after(50*ms+r.upTo(faultsFor-50*ms), pick(r, faults...))
	}
}

func (r *run) replicas() []*node {
	return slices.DeleteFunc(slices.Clone(r.nodes), func(n *node) bool { return n == r.master || n.dead || n.frozen || n.isMaster() })
}

const switchover = "a planned switchover is under way"

// announce tells the proxy the route. The mailbox keeps only the latest.
func (r *run) announce(hold string) {
	next := &route.Route{
		Master: upstream.Target{Addr: r.master.addr, RunID: r.master.runID, Master: true},
		Epoch:  r.epoch, Hold: hold, MasterDown: hold != "" && hold != switchover,
	}
	next.AfterDown = r.route != nil && (r.route.AfterDown || r.route.MasterDown)
	for _, n := range r.replicas() {
		target := upstream.Target{Addr: n.addr, RunID: n.runID}
		next.Witnesses = append(next.Witnesses, proof.Replica{Target: target, Confirms: true})
	}
	r.note("the route is %s, %q", r.master.addr, hold)
	r.route = next
	r.wakeProxy(r.now)
}

// inOrder runs steps with short pauses, as the one change of master that goes on.
func (r *run) inOrder(steps ...func()) {
	if r.changing = len(steps) > 0; r.changing {
		steps[0]()
		r.after(r.upTo(pick(r, ms, 30*ms)), func() { r.inOrder(steps[1:]...) })
	}
}

func (r *run) promote(n *node) {
	r.note("%s is promoted", n.addr)
	n.becomeMaster()
	n.killClients()
}

func (r *run) repoint() {
	for _, n := range r.nodes {
		if n != r.master && n.upstream != r.master && !n.dead && !n.frozen {
			n.upstream, n.parked, n.paused = r.master, false, false
			n.killClients()
			n.copySoon()
		}
	}
}

// catchUp brings the replicas level, as the sentinels do before they change anything more.
func (r *run) catchUp() {
	for _, n := range r.replicas() {
		n.lagging = false
		for n.copy(); len(n.log) < len(r.master.log); {
			n.copy()
		}
	}
}

func (r *run) handOver() {
	if r.changing {
		return
	}
	r.changing = true
	if r.climate == stormy && r.IntN(2) == 0 {
		r.giveWay() // The leader could not tell this proxy.
		return
	}
	r.announce(switchover)
	r.settle(r.now + 700*ms)
}

func (r *run) settle(until world.Moment) {
	r.after(ms, func() {
		if r.route == nil && r.engine.Settled() || r.now > until {
			r.giveWay()
		} else {
			r.settle(until)
		}
	})
}

func (r *run) giveWay() {
	old, next := r.master, pick(r, r.replicas()...)
	r.inOrder(
		func() { r.note("%s hands over", old.addr); old.paused = true },
		func() {
			old.paused = true
			r.catchUp()
			old.upstream, old.paused = next, false
			old.resume()
		},
		func() {
			next.becomeMaster()
			old.copySoon()
			r.hasty, r.handedOverAt = r.hasty || r.handedOverAt != 0 && r.now-r.handedOverAt < 333*ms, r.now
		},
		func() { r.announce("") },
		func() { r.after(r.upTo(300*ms), r.repoint) },
		func() { r.repoint(); r.catchUp() },
	)
}

func (r *run) crash() {
	if old := r.master; !r.changing {
		r.note("%s dies", old.addr)
		old.dead = true
		for _, c := range slices.Clone(old.conns) {
			if c.close(); r.IntN(2) == 0 {
				c.socket.in.reset()
			}
		}
		r.failOver(r.upTo(20*ms), func() { r.nodes[slices.Index(r.nodes, old)] = r.newNode(old.addr, r.master) })
	}
}

func (r *run) freeze() {
	old := r.master
	if r.changing {
		return
	}
	r.note("%s freezes", old.addr)
	old.frozen = true
	thaw := func() { r.note("%s thaws", old.addr); old.frozen = false; old.resume() }
	if r.IntN(3) > 0 {
		r.failOver(r.upTo(500*ms), thaw)
		return
	}
	r.changing = true
	r.after(r.upTo(300*ms), func() {
		r.announce("the master is silent")
		r.after(r.upTo(2*holdTimeout), func() { r.inOrder(thaw, func() { r.announce("") }) })
	})
}

// failOver promotes the replica that has the most, sometimes only after the hold timeout.
func (r *run) failOver(detection time.Duration, bringBack func()) {
	r.changing = true
	r.crashes++
	promote := func() {
		replicas := r.replicas()
		for _, n := range replicas {
			n.upstream, n.parked = nil, true
		}
		next := slices.MaxFunc(replicas, func(a, b *node) int { return len(a.log) - len(b.log) })
		if !r.durable && r.IntN(3) == 0 {
			next = pick(r, replicas...)
		}
		r.promote(next)
	}
	r.after(detection, func() {
		r.announce("the master is down")
		r.after(r.upTo(pick(r, 10*ms, 100*ms, 100*ms, 2*holdTimeout)), func() {
			r.inOrder(promote, func() { r.announce("") }, r.repoint, bringBack, r.repoint, func() { r.catchUp(); r.announce("") })
		})
	})
}

func (r *run) anyConnection(n *node) *connection {
	if len(n.conns) == 0 {
		return nil
	}
	return pick(r, n.conns...)
}

// cutLink resets a connection at some byte. The server may hear of it much later, after all that was on its way.
func (r *run) cutLink() {
	if c := r.anyConnection(pick(r, r.master, r.master, pick(r, r.nodes...))); c != nil {
		s := c.socket
		f := pick(r, s.in, s.out)
		f.cutAfter, f.onCut = 1+r.IntN(pick(r, 100, 100_000)), func() {
			r.note("%s/%d is cut", c.addr, c.id)
			s.in.reset()
			s.refused, s.out.silent = true, true
			r.after(r.upTo(pick(r, ms, time.Second)), func() { s.out.silent = false; s.out.close() })
		}
	}
}

// silenceLink drops a connection's packets. The kernel's keepalive ends it in the end.
func (r *run) silenceLink() {
	if c := r.anyConnection(r.master); c != nil {
		r.note("%s/%d goes silent", c.addr, c.id)
		s := c.socket
		s.in.silent, s.out.silent = true, r.IntN(2) == 0
		r.after(25*time.Second, func() {
			s.in.silent, s.refused = false, true
			s.in.reset()
		})
	}
}

func (r *run) pauseWrites() {
	if n := r.master; !r.changing {
		r.note("%s pauses writes", n.addr)
		n.paused = true
		r.after(r.upTo(1500*ms), func() { n.paused = false; n.resume() })
	}
}

func (r *run) lagReplica() {
	n := pick(r, r.nodes...)
	r.note("%s lags", n.addr)
	n.lagging = true
	r.after(r.upTo(time.Second), func() { n.lagging = false; n.copySoon() })
}

func (r *run) killClient() {
	if c := r.anyConnection(pick(r, r.nodes...)); c != nil && !c.frozen {
		r.note("%s/%d is killed", c.addr, c.id)
		c.close()
	}
}

func (r *run) rotatePassword() {
	r.rotations++
	r.note("the password is now %s", r.password())
	r.rush()
}

// rush has every client send at once, so that their commands meet on the links.
func (r *run) rush() {
	for _, c := range r.clients {
		if c.gone || c.ends {
			continue
		}
		if !c.modest && r.rotations > 0 && r.IntN(2) == 0 {
			c.sendStaleLogin()
		} else {
			c.sendPlain()
		}
		c.flush()
	}
}
