package sim

import (
	"slices"

	"mooring/sentinel/internal/core"
)

func (c *connection) command(command core.Command) {
	w, r := c.sidecar.w, c.redis
	w.commands++
	if command.Op == core.OpPromote {
		w.checkChoice(c.sidecar, r)
	}
	if command.Op == core.OpFollow || command.Op == core.OpDemote {
		w.checkCopy(c.sidecar, r, w.redisAt(command.Target))
	}
	if command.Op != core.OpHello {
		c.deadlines = append(c.deadlines, w.now+w.linkTimeout())
	}
	if command.Op == core.OpPing {
		c.ping()
		return
	}
	w.send(&c.out, func() {
		switch {
		case !c.accepted:
		case command.Op == core.OpHello:
			w.watch(r, core.OpHello)
			r.deliverHello(command.Hello)
		case r.busy:
			r.busy = command.Op != core.OpKillScript
			c.answer(func(m *core.Machine) { m.Replied(c.id, command.Op, core.Result{Problem: "BUSY"}) })
		default:
			result := core.Result{Problem: r.execute(c, command)}
			result.Info = r.info()
			shown, fromLog := r.writes, r.fromLog
			c.answer(func(m *core.Machine) {
				c.shown, c.shownFromLog = shown, fromLog
				m.Replied(c.id, command.Op, result)
			})
		}
	})
}

// ping is most of what a run does, so its two halves are made once for each connection.
func (c *connection) ping() {
	s, r := c.sidecar, c.redis
	if c.pinged == nil {
		var problem string
		reply := func(m *core.Machine) { m.Replied(c.id, core.OpPing, core.Result{Problem: problem}) }
		ponged := func() {
			if !c.closed {
				c.deadlines = slices.Delete(c.deadlines, 0, 1)
				s.tell(reply)
			}
		}
		c.pinged = func() {
			if c.accepted {
				problem = r.pingProblem()
				s.w.send(&c.in, ponged)
			}
		}
	}
	s.w.send(&c.out, c.pinged)
}

func (r *redis) pingProblem() string {
	switch {
	case r.busy:
		return "BUSY"
	case r.loading:
		return "LOADING"
	case r.diskFails:
		return "MISCONF"
	}
	return ""
}

// deliverHello is PUBLISH, which on a master travels in the replication stream.
func (r *redis) deliverHello(hello string) {
	if r.busy {
		return
	}
	r.tellSubscribers(hello)
	if r.isMaster() && r.handOverTo == nil {
		r.advance(hello)
	}
}

func (r *redis) tellSubscribers(hello string) {
	for _, c := range r.clients {
		r.w.hellos++
		r.w.send(&c.in, func() {
			if !c.closed {
				c.sidecar.tell(func(m *core.Machine) { m.Heard(c.id, hello) })
			}
		})
	}
	for _, s := range r.w.sentinels {
		if s.reaches(r) {
			s.hear(hello)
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
			r.w.log(r.name, "%s says: %s %s (it has %d writes)", c.sidecar.name, name, command.Target, len(r.writes))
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
	case core.OpDropReplicas:
		r.dropReplicas()
	case core.OpRewriteConfig:
		r.rewriteConfig()
	case core.OpAbortHandOver:
		r.abortHandOver()
	case core.OpHandOver:
		target := r.w.redisAt(command.Target)
		if !r.isMaster() || r.handOverTo != nil || target == nil || target.feed == nil || target.feed.master != r {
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
	if r.loading {
		return "LOADING"
	}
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
		// A leader that a later epoch has overtaken makes a cut-off master, and not the rightful one.
		if r.w.crowned[r.runID] = true; c.sidecar.candidacy >= r.w.newest.Epoch {
			r.w.enthrone(r)
		}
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
