package core

import (
	"log/slog"
	"slices"
	"strings"
	"time"
)

const (
	// catchUpLimit bounds the write pause of a switchover, under the time at
	// which common clients give up.
	catchUpLimit = 3 * time.Second
	// evictAfter lets the proxies collect the former master's last replies.
	evictAfter = time.Second
	// relinkLimit covers a replica that reconnects only once a second.
	relinkLimit = 1500 * time.Millisecond
	nudgeEvery  = 50 * time.Millisecond
	// SettleLimit bounds a proxy's wait for its replies. It is shorter than the hold that one view brings about.
	SettleLimit = leaderPatience * 7 / 10
)

func (g *group) plansHandOver() bool { return g.attempt != nil && g.attempt.planned }

// shedsDeadLinks reports whether the master is still getting rid of a link that
// it lists beside its successor. A replica whose machine died stays listed for
// repl-timeout, and FAILOVER would wait for that link, as it comes first.
func (g *group) shedsDeadLinks() bool {
	m, a, master := g.m, g.attempt, g.master
	if !master.current() || master.changeSent != 0 {
		return a.shedAt != 0 && m.since(a.shedAt) < relinkLimit
	}
	online := map[Addr]int{}
	for _, listed := range master.info.Replicas {
		if listed.Online {
			online[listed.Addr]++
		}
	}
	if a.shedAt == 0 && slices.ContainsFunc(master.info.Replicas, func(r ListedReplica) bool { return online[r.Addr] > 1 }) {
		g.step(slog.LevelInfo, "the master lists a replica twice, so its replicas are made to reconnect")
		a.shedAt, a.links = m.now, len(online)
		master.change(Command{Op: OpDropReplicas})
		return true
	}
	if a.shedAt == 0 || len(online) >= a.links || m.since(a.shedAt) >= relinkLimit {
		return false
	}
	master.freshSince(m.now - urgentInfoPeriod)
	return true
}

// settle has every proxy hold its commands and collect its replies. A command that the handover paused would
// run on a replica: a message would reach only its subscribers, and a large write could not be sent again.
func (g *group) settle() {
	g.attempt.enter(settling, g.m.now)
	g.publishRoute()
	g.m.emit(Settle{Name: g.settings.Name})
}

// Settled takes the outcome of a Settle.
func (m *Machine) Settled(name string) {
	if g := m.group(name); g != nil && g.attempt != nil && g.attempt.phase == settling {
		g.attempt.settled = true
	}
}

// awaitProxies goes by the peers' answers, which they give once their proxies have settled.
func (g *group) awaitProxies() {
	m, a := g.m, g.attempt
	awaited := func(p *peer) bool { return p.inTouch() && !p.sentinel && p.answeredAt < a.startedAt }
	if a.settled && !slices.ContainsFunc(g.peers, awaited) || m.since(a.since) > SettleLimit {
		a.enter(selecting, m.now)
	}
}

// handOver has the master pause writes, wait for the target, demote itself and
// only then promote the target, so that no write is lost.
func (g *group) handOver() {
	a := g.attempt
	if !a.target.listing.Online {
		g.callOff("-failover-abort-no-good-slave", a.target.announced().String()+" is not in sync with the master, or is not listed by it at that address")
		return
	}
	a.enter(handingOver, g.m.now)
	g.step(slog.LevelInfo, "the master pauses writes until %s has caught up", a.target.announced())
	g.master.change(Command{Op: OpHandOver, Target: a.target.listing.Addr, Timeout: g.catchUpTimeout()})
	g.event("+failover-state-wait-promotion", a.target.describeAsReplica())
}

func (g *group) catchUpTimeout() time.Duration { return min(catchUpLimit, g.settings.FailoverTimeout) }

func (g *group) awaitHandOver() {
	m, a := g.m, g.attempt
	master, target := g.master, a.target
	m.wakeIn(urgentTick)
	poll := max(a.since, m.now-max(urgentTick, m.since(a.since)/10))
	master.freshSince(poll)
	target.freshSince(poll)
	answered := master.changeSent == 0 && master.current() && master.infoAt >= a.since
	caughtUp := answered && master.info.Master && master.info.HandingOver && target.current() && target.info.Offset >= master.info.Offset
	if caughtUp && m.since(a.nudgedAt) > max(nudgeEvery, m.since(a.since)/2) {
		// The master would learn it only from the replica's once-a-second report.
		a.nudgedAt = m.now
		m.emit(Command{Link: target.link, Op: OpAcknowledge})
	}

	switch problem := master.changeProblem; {
	case target.reachable() && target.info.Master && target.infoAt >= a.since && target.bootedAt <= a.since:
		g.finishPromotion()
		master.evictAt = m.now + evictAfter
		master.unwritten, target.unwritten = true, true
	case strings.HasPrefix(problem, "NOPERM"), strings.Contains(problem, "unknown command"):
		g.fallBack("the master does not allow FAILOVER: " + problem)
	case problem != "":
		g.callOff("-failover-abort-slave-timeout", "the master refused FAILOVER: "+problem)
	case answered && master.info.Master && !master.info.HandingOver && m.since(a.since) < g.catchUpTimeout():
		// Before its timeout, Redis gives up only if it cannot replicate from the target.
		g.callOff("-failover-abort-slave-timeout", "the master could not become a replica of "+target.announced().String()+", and carries on; check its masterauth")
	case answered && master.info.Master && !master.info.HandingOver:
		g.callOff("-failover-abort-slave-timeout", target.announced().String()+" did not catch up in time; the master carries on")
	case master.silent() && target.infoAt >= master.downSince:
		// The epoch is bound to a target that may not have the most data. A failover takes the next.
		g.callOff("-failover-abort-slave-timeout", "the master has stopped answering")
	case m.since(a.since) > g.catchUpTimeout()+time.Second,
		// Redis would promote a target that comes back, however little it has kept.
		answered && (target.signs.Refusing() || target.bootedAt > a.since):
		if answered {
			master.change(Command{Op: OpAbortHandOver})
		}
		g.abort("-failover-abort-slave-timeout", target.announced().String()+" did not take over")
	}
}

// callOff ends a switchover that cannot be had without loss, unless the operator forces it.
func (g *group) callOff(event, reason string) {
	if g.attempt.forced() {
		g.fallBack(reason)
	} else {
		g.abort(event, reason)
	}
}

// fallBack turns a planned switchover into a forced failover.
func (g *group) fallBack(reason string) {
	a := g.attempt
	a.planned = false
	if a.target != nil {
		a.request.To = a.target.addr // An epoch promotes one node at most.
	}
	a.enter(selecting, g.m.now)
	g.step(slog.LevelWarn, "forcing the failover, which can lose the last writes: %s", reason)
}

// stranded reports whether it has stepped down for a target that has yet to
// take over. FAILOVER's timeout does not cover that, and REPLICAOF is refused.
func (n *node) stranded() bool { return n.reachable() && n.info.HandingOver && !n.info.Master }

// mayResumeMaster reports whether the master is down only for a handover that
// led nowhere. It has all the data, so no failover is needed.
func (g *group) mayResumeMaster() bool {
	tookOver := func(n *node) bool { return n.reachable() && n.alreadyPromoted() }
	return g.masterDown() && g.master.stranded() && !slices.ContainsFunc(g.replicas(), tookOver)
}

// resumeMaster aborts a handover that its leader has left behind. A former
// master can be stranded too, and then has the most data if its heir fails.
func (g *group) resumeMaster() {
	m := g.m
	if g.attempt != nil || !m.votes() || !g.masterDown() {
		return
	}
	for _, n := range g.members() {
		if !n.stranded() || n == g.master && !g.mayResumeMaster() || n.changeSent != 0 || !n.mayRetryChange() {
			continue
		}
		due := g.master.downSince
		if n == g.master {
			due = max(due, g.deferUntil) + g.turn()
		}
		if m.now >= due && n.freshSince(due) && g.heardSince(due) {
			g.step(slog.LevelWarn, "no replica has taken over from %s, so its handover is called off", n.announced())
			n.change(Command{Op: OpAbortHandOver})
		}
	}
}

// tidyAfterHandOver does what FAILOVER leaves undone: it makes the new roles
// last, and sends the former master's direct clients to ask for the new one.
func (g *group) tidyAfterHandOver() {
	for _, n := range g.nodes {
		switch {
		case !n.usable() || n.changeSent != 0 || n.info.HandingOver:
		case n.unwritten:
			n.unwritten = false
			n.change(Command{Op: OpRewriteConfig})
		case n.evictAt != 0 && g.m.now >= n.evictAt && g.holdReason() == "":
			n.evictAt = 0
			if !n.info.Master {
				n.change(Command{Op: OpEvict})
			}
		}
	}
}
