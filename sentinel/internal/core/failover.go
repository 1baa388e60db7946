package core

import (
	"log/slog"
	"time"
)

type phase int

const (
	electing phase = iota
	settling
	selecting
	// confirming is a last look for a later leader: in durable mode, and once the voters' patience may have run out.
	confirming
	handingOver
	promoting
	repointing
	crashed
)

// slowReplicaLimit is how long the choice waits for a replica that is neither down nor answering.
const slowReplicaLimit = 500 * time.Millisecond

// attempt is one failover that this sidecar leads, or wants to.
type attempt struct {
	epoch            uint64
	phase            phase
	startedAt, since instant

	// request is set for an operator's failover.
	request *FailoverRequest
	// planned is set while the master is to hand over by itself.
	planned bool
	// settled is set once this sidecar's own proxy has.
	settled bool
	// reaffirms is set for an election that only settles an open epoch.
	reaffirms bool

	voteVersion uint64
	spoiled     bool
	overruled   bool

	target *node
	// targetLink and position are the target's as it was chosen.
	targetLink LinkID
	position   int64
	former     *node
	nudgedAt   instant
	// shedAt is when the master was told to drop its replication links, of which it had that many to different addresses.
	shedAt instant
	links  int
	// frozen holds the link on which each node was frozen, in durable mode.
	frozen map[*node]LinkID
	// progress holds each replica's reconf flag.
	progress map[*node]string
	sentAt   map[*node]instant
}

func (a *attempt) enter(phase phase, now instant) { a.phase, a.since = phase, now }

func (a *attempt) forced() bool { return a.request != nil && a.request.Force }

// runFailover takes the attempt as far as it can go now.
func (g *group) runFailover() {
	for g.attempt != nil {
		a := g.attempt
		before, planned := a.phase, a.planned
		g.m.wakeIn(busyTick)
		if a.phase > electing && a.phase < handingOver && g.promised > a.epoch {
			g.abort("-failover-abort-not-elected", "a later election has begun")
			return
		}
		if a.planned && a.phase > electing && a.phase < repointing {
			g.canvass(a.startedAt) // Each question renews the peer's hold.
		}
		switch a.phase {
		case electing:
			g.countVotes()
		case settling:
			g.awaitProxies()
		case selecting:
			g.selectReplica()
		case confirming:
			g.confirmLeadership()
		case handingOver:
			g.awaitHandOver()
		case promoting:
			g.awaitPromotion()
		case repointing:
			g.awaitReplicas()
		case crashed:
		}
		if a.phase == before && a.planned == planned {
			return
		}
	}
}

func (g *group) selectReplica() {
	m, a := g.m, g.attempt
	if a.planned && !g.masterHealthy() && (g.masterDown() || m.since(a.since) > slowReplicaLimit) {
		g.fallBack("the master is unreachable")
	}
	if a.planned && g.shedsDeadLinks() {
		return
	}
	freezes := g.confirmations() > 0 && !a.planned
	if freezes && a.frozen == nil {
		// Replicas are not taken from the master for a failover that cannot happen.
		if !g.replicasLookedAt(a.since, false) {
			return
		}
		if _, problem := g.chooseReplica(a.request, 0); problem != "" {
			g.refuse(problem)
			return
		}
		a.frozen, a.since = map[*node]LinkID{}, m.now
	}
	if !g.replicasLookedAt(a.since, freezes) {
		return
	}
	target, problem := g.chooseReplica(a.request, a.since)
	if problem != "" {
		g.refuse(problem)
		return
	}
	a.target, a.targetLink, a.position = target, target.link, target.position()
	g.notify("+selected-slave", target.describeAsReplica())
	g.step(slog.LevelInfo, "chose %s, with priority %d and %s", target.announced(), target.info.Priority, target.holding().Describe())
	g.event("+failover-state-send-slaveof-noone", target.describeAsReplica())
	switch {
	case a.planned:
		g.handOver()
	case freezes, m.since(a.startedAt) > g.paced(leaderPatience):
		a.enter(confirming, m.now)
	default:
		g.promote()
	}
}

// replicasLookedAt reports whether every node that can answer has, since the given time.
func (g *group) replicasLookedAt(since instant, freeze bool) bool {
	done := true
	for _, n := range g.members() {
		if n.silent() || n.identity == stranger || n == g.master && !n.current() && n.down() {
			continue
		}
		if freeze && g.mustFreeze(n) {
			done = g.freeze(n) && done
		} else {
			done = n.freshSince(since) && n.changeSent == 0 && done
		}
	}
	return done || g.m.since(since) > slowReplicaLimit
}

func (g *group) refuse(problem string) {
	if g.attempt.request == nil {
		g.refusal = problem
	}
	g.abort("-failover-abort-no-good-slave", problem)
}

func (g *group) promote() {
	a := g.attempt
	a.enter(promoting, g.m.now)
	a.target.change(Command{Op: OpPromote})
	g.event("+failover-state-wait-promotion", a.target.describeAsReplica())
}

func (g *group) awaitPromotion() {
	m, a := g.m, g.attempt
	target := a.target
	answered := target.changeSent == 0 && target.freshSince(a.since)
	switch {
	case answered && target.info.Master && target.reachable() && target.bootedAt <= a.since:
		g.finishPromotion()
	case answered && target.changeProblem != "":
		g.abort("-failover-abort-slave-timeout", "the replica refused the promotion: "+target.changeProblem)
	case answered:
		g.abort("-failover-abort-slave-timeout", "the replica restarted, or another leader reconfigured it")
	case target.silent(), m.since(a.since) > g.settings.FailoverTimeout:
		g.abort("-failover-abort-slave-timeout", "the replica stopped answering")
	}
}

func (g *group) finishPromotion() {
	m, a := g.m, g.attempt
	target := a.target
	a.former, a.progress, a.sentAt = g.master, map[*node]string{}, map[*node]instant{}
	g.notify("+promoted-slave", target.describeAsReplica())
	history := g.history.ContinuedBy(target.info.claimedPlace(), max(a.position, target.position()))
	g.switchTo(target, Config{Epoch: a.epoch, RunID: target.info.RunID, History: history}, "leader")
	if m.crashAt&CrashAfterPromotion != 0 {
		m.emit(Crash{})
		a.enter(crashed, m.now)
		return
	}
	g.repairAfter = 0
	g.notify("+failover-state-reconf-slaves", g.describe())
	a.enter(repointing, m.now)
	g.spreadNews()
}

// awaitReplicas follows the repointing, which repairReplicas does.
func (g *group) awaitReplicas() {
	m, a := g.m, g.attempt
	done := true
	for _, n := range g.replicas() {
		if n == a.former || n.down() {
			continue
		}
		if n.current() && n.follows(g.master) {
			g.markProgress(n, "reconf_inprog", "+slave-reconf-inprog")
			if n.info.LinkUp {
				g.markProgress(n, "reconf_done", "+slave-reconf-done")
			}
		}
		if a.progress[n] == "reconf_sent" && m.since(a.sentAt[n]) > m.timing.ReplicaReconfTimeout {
			g.markProgress(n, "reconf_done", "-slave-reconf-sent-timeout")
		}
		done = done && a.progress[n] == "reconf_done"
	}
	// Clients that wait for +switch-master are not kept for a full resync.
	if m.since(a.since) > time.Second {
		g.showSwitch()
	}
	timedOut := m.since(a.since) > g.settings.FailoverTimeout
	if timedOut {
		g.notify("+failover-end-for-timeout", g.describe())
		// The rest wait for parallel-syncs no longer.
		for _, n := range g.replicas() {
			if a.progress[n] == "" && n != a.former && g.misplaced(n) && g.masterHealthy() && g.mayRepair(n) {
				g.markProgress(n, "reconf_sent", "+slave-reconf-sent-be")
				g.repoint(n)
			}
		}
	}
	if done || timedOut || g.masterDown() {
		g.endRepointing()
	}
}

func (g *group) markProgress(n *node, flag, event string) {
	a := g.attempt
	if a.progress[n] != flag && a.progress[n] != "reconf_done" {
		a.progress[n], a.sentAt[n] = flag, g.m.now
		g.event(event, n.describe())
	}
}

func (g *group) endRepointing() {
	g.notify("+failover-end", g.describe())
	g.attempt = nil
	g.showSwitch()
}

// yield ends the attempt because a peer has named a master.
func (g *group) yield(reason string) {
	if g.attempt.phase == repointing {
		g.endRepointing()
		return
	}
	g.abort("-failover-abort-not-elected", reason)
}

func (g *group) abort(event, reason string) {
	m, a := g.m, g.attempt
	g.attempt, g.retryAt = nil, m.now+failedRetry
	if a.reaffirms {
		return
	}
	g.notify(event, g.describe())
	g.step(slog.LevelWarn, "gave up the failover of epoch %d: %s", a.epoch, reason)
	if a.request != nil {
		g.endStory("aborted")
	} else if !g.masterDown() {
		g.endStory("recovered")
	}
	if a.planned || a.phase > electing {
		g.spreadNews() // Others may be waiting for this one.
	}
}
