package core

import (
	"log/slog"
	"slices"
	"time"
)

const (
	// unprovenWait is Redis Sentinel's wait before it corrects a node on its own
	// word: long enough for the hello of a failover that it has missed.
	unprovenWait = 8 * time.Second
	// wrongMasterWait leaves an operator's passing REPLICAOF alone.
	wrongMasterWait = 2 * time.Second
	changeRetry     = time.Second
)

// repairReplicas makes every node follow the master. It serves the leader of a
// failover and, after a wait, every other voter, so it needs no successor.
func (g *group) repairReplicas() {
	m, a := g.m, g.attempt
	g.tidyAfterHandOver()
	if !g.masterHealthy() || g.master.info.HandingOver || !g.informed() ||
		a != nil && a.phase != repointing || a == nil && !m.votes() {
		return
	}
	replicas := g.replicas()
	if !slices.ContainsFunc(replicas, g.misplaced) {
		return
	}
	slices.SortFunc(replicas, func(a, b *node) int { return compareAddrs(a.addr, b.addr) })
	syncing := count(replicas, (*node).resyncing)
	for _, n := range replicas {
		if !g.misplaced(n) {
			continue
		}
		// A master takes writes, and a parked node serves nobody: neither queues.
		queues := !n.info.Master && !n.parked()
		if queues && syncing >= g.settings.ParallelSyncs {
			continue
		}
		if queues {
			syncing++
		}
		if g.mayRepair(n) {
			g.repoint(n)
		}
	}
}

// misplaced reports whether a node should be told to follow the master, and can be now.
func (g *group) misplaced(n *node) bool {
	return n.usable() && !n.info.Loading && !n.follows(g.master) && n.changeSent == 0 && n.mayRetryChange()
}

func (n *node) mayRetryChange() bool {
	return n.changeProblem == "" || n.g.m.since(n.changedAt) >= changeRetry
}

// resyncing reports whether it takes up one of the parallel-syncs.
func (n *node) resyncing() bool {
	m := n.g.m
	if n.down() || n.identity != ours {
		return false
	}
	return n.changeSent != 0 || n.follows(n.g.master) && !n.info.LinkUp &&
		(n.info.Syncing || m.since(n.placedAt) < m.timing.ReplicaReconfTimeout)
}

// mayRepair guards against undoing a failover that this sidecar has not heard of.
func (g *group) mayRepair(n *node) bool {
	m := g.m
	durable, leads := g.confirmations() > 0, g.attempt != nil
	m.wakeIn(g.pace())
	if leads && !durable {
		return g.settled()
	}
	if follows := n.info.Follows; !n.info.Master && follows.isName() && n.info.LinkUp && n.info.ReplID == g.history.ID && n.upstream() == nil {
		return false // It has the master's stream, by a name that does not resolve here.
	}
	due := max(n.placedAt, g.configAt)
	switch {
	case leads:
	case n.alreadyPromoted() && !durable:
		// A Redis Sentinel promotes without a vote, when an operator tells it to.
		due += unprovenWait
	case n.info.Master || n.parked() || n.stray:
		due = max(due, g.repairAfter) + min(g.turn(), time.Second*time.Duration(g.crowd()))
	default:
		due = max(due+wrongMasterWait, g.repairAfter) + min(g.turn(), time.Second*time.Duration(g.crowd()))
	}
	if !leads && n.info.Master && n.info.RunID == n.syncedRunID && n.info.ReplID2 != "" {
		// It was promoted. Whoever did that, even outside the voters, gets the time to say so.
		due = max(due, n.connectedAt+g.listenWindow())
	}
	if m.now < due || !g.master.freshSince(due) {
		return false
	}
	return g.upholders(due, anyPeer).Majority() || !durable && g.settled() && m.since(due) >= unprovenWait
}

func (g *group) repoint(n *node) {
	if n.changeProblem != "" {
		g.warnOnChange("repair", "cannot reconfigure "+n.announced().String()+": "+n.changeProblem)
	}
	if n.info.HandingOver {
		n.change(Command{Op: OpAbortHandOver}) // Until then it refuses REPLICAOF.
		return
	}
	command := Command{Op: OpFollow, Target: g.master.announced()}
	a := g.attempt
	switch {
	case n.info.Master:
		command.Op = OpDemote
		g.say(slog.LevelWarn, "%s claims to be a master; making it a replica of %s", n.announced(), command.Target)
		g.event("+convert-to-slave", n.describe())
	case a != nil && n != a.former:
		g.markProgress(n, "reconf_sent", "+slave-reconf-sent")
	default:
		g.say(slog.LevelInfo, "%s follows %s; pointing it at %s", n.announced(), n.info.Follows, command.Target)
		g.event("+fix-slave-config", n.describe())
	}
	n.change(command)
}
