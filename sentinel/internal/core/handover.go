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
	nudgeEvery = 50 * time.Millisecond
)

func (g *group) plansHandOver() bool { return g.attempt != nil && g.attempt.planned }

// handOver has the master pause writes, wait for the target, demote itself and
// only then promote the target, so that no write is lost.
func (g *group) handOver() {
	a := g.attempt
	if !a.target.listing.Online {
		g.abort("-failover-abort-no-good-slave", a.target.announced().String()+" is not in sync with the master")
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
		g.abort("-failover-abort-slave-timeout", "the master refused FAILOVER: "+problem)
	case answered && master.info.Master && !master.info.HandingOver:
		g.abort("-failover-abort-slave-timeout", target.announced().String()+" did not catch up in time; the master carries on")
	case master.silenceProblem() != "" && target.infoAt >= master.downSince:
		g.fallBack("the master has stopped answering")
	case m.since(a.since) > g.catchUpTimeout()+time.Second,
		// Redis would promote a target that comes back, however little it has kept.
		answered && (target.refusedSince != 0 || target.bootedAt > a.since):
		if answered {
			master.change(Command{Op: OpAbortHandOver})
		}
		g.abort("-failover-abort-slave-timeout", target.announced().String()+" did not take over")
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

// resumeMaster aborts a handover that its leader has left behind.
func (g *group) resumeMaster() {
	m, master := g.m, g.master
	if g.attempt != nil || !m.votes() || !g.mayResumeMaster() || master.changeSent != 0 || !master.mayRetryChange() {
		return
	}
	if due := max(master.downSince, g.deferUntil) + g.turn(); m.now >= due && master.freshSince(due) && g.heardSince(due) {
		g.step(slog.LevelWarn, "no replica has taken over from %s, so it carries on as master", master.announced())
		master.change(Command{Op: OpAbortHandOver})
	}
}

// protectMaster parks a master that has handed over to a target that restarted
// meanwhile, before it copies that target's old snapshot.
func (g *group) protectMaster() {
	master := g.master
	heir := master.upstream()
	if heir == nil || !master.reachable() || master.info.LinkUp || master.changeSent != 0 || !master.mayRetryChange() {
		return
	}
	restarted := heir.current() && heir.syncedRunID != "" && heir.info.RunID != heir.syncedRunID
	if restarted && heir.info.Master && g.history.includes(&heir.info) && heir.position() < master.position() {
		g.step(slog.LevelWarn, "detaching %s, so that it does not copy %s, which has restarted", master.announced(), heir.announced())
		master.change(Command{Op: OpPark})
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
