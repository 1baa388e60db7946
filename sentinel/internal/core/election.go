package core

import (
	"fmt"
	"log/slog"
	"slices"
	"time"
)

const (
	// leaderPatience is how long a sidecar that got our vote is left alone
	// after it last said that it is at work.
	leaderPatience = time.Second
	// Redis Sentinel does not say so, and polls for each step once a second.
	sentinelPatience = 10 * time.Second
	// ballotTimeout ends an election that silent voters keep undecided.
	ballotTimeout = 500 * time.Millisecond
	splitRetry    = 150 * time.Millisecond
	failedRetry   = time.Second
)

// Vote answers is-master-down-by-addr. A vote goes out only once it is stored.
func (m *Machine) Vote(ticket Ticket, master Addr, epoch uint64, candidate string) {
	reply := Reply{Ticket: ticket, Vote: Vote{Leader: anyCandidate}}
	i := slices.IndexFunc(m.groups, func(g *group) bool { return g.master != nil && g.isMaster(master) })
	if i < 0 || !m.votes() {
		m.emit(reply)
		return
	}
	g := m.groups[i]
	reply.Vote.Down = g.masterDown() && !m.tilted()
	if candidate == anyCandidate {
		m.emit(reply)
		return
	}
	if p := g.peer(candidate); p != nil && p.present() && epoch <= maxEpoch && m.catchUp(g, epoch) {
		g.considerVote(p, epoch)
	}
	reply.Vote.Epoch = g.leaderEpoch
	if g.leader != "" {
		reply.Vote.Leader = g.leader
	}
	m.replyOnceStored(reply)
}

// isMaster looks nothing up, as the name comes from whoever asks.
func (g *group) isMaster(addr Addr) bool {
	n := g.master
	if addr.Port != n.addr.Port {
		return false
	}
	known := g.m.names[addr.Host]
	return addr.Host == n.addr.Host || addr.Host == n.name || known != nil && slices.Contains(known.ips, n.addr.Host)
}

func (g *group) considerVote(candidate *peer, epoch uint64) {
	m := g.m
	m.raiseEpoch(g, epoch)
	if g.leaderEpoch >= epoch || m.currentEpoch > epoch {
		return
	}
	g.castVote(candidate.ID, epoch)
	patience := g.paced(leaderPatience)
	if candidate.sentinel {
		patience = min(sentinelPatience, g.settings.FailoverTimeout)
	}
	g.deferUntil = m.now + patience
	if g.masterDown() {
		g.step(slog.LevelInfo, "voted for %s in epoch %d", shortID(candidate.ID), epoch)
	}
}

func (g *group) castVote(id string, epoch uint64) {
	g.leader, g.leaderEpoch = id, epoch
	g.promise(epoch)
	g.m.changed()
	g.notify("+vote-for-leader", fmt.Sprintf("%s %d", id, epoch))
}

// considerStanding starts an election if one is needed and could be won.
func (g *group) considerStanding() {
	m := g.m
	if g.attempt != nil || g.mayResumeMaster() && g.master.changeProblem == "" {
		return
	}
	if !m.votes() || g.self.Stage != Voting || !g.sure() || m.disk.problem != "" {
		g.outOfTouchAt = m.now
		if problem := g.standingProblem(); problem != "" && g.masterDown() {
			g.warnOnChange("failover", "no failover: "+problem)
		}
		return
	}
	failover := g.odownSince != 0
	if !failover && !g.needsReaffirming() {
		g.seekingSince = 0
		return
	}
	m.wakeIn(g.pace())
	due := max(g.master.downSince, g.deferUntil, g.retryAt)
	if !failover {
		due = max(due, g.promisedAt+leaderPatience)
	}
	// An election that cannot be won, or that can lead nowhere, would only
	// raise the epoch and make the others wait.
	if m.now < due+g.turn() || !g.majorityAtHand(due) || failover && (!g.verdictIsFresh() || g.failoverIsPointless()) {
		return
	}
	g.attempt = &attempt{reaffirms: !failover, startedAt: m.now}
	g.stand()
}

func (g *group) majorityAtHand(since instant) bool {
	m := g.m
	if g.seekingSince == 0 {
		g.seekingSince = m.now
	}
	if g.heardSince(max(since, g.seekingSince-g.slowAskPeriod())) {
		g.seekingSince = 0
		return true
	}
	if m.since(g.seekingSince) > ballotTimeout*time.Duration(g.crowd()) {
		g.outOfTouchAt = m.now
		if g.masterDown() && !g.majority(true, (*peer).inTouch) {
			g.warnOnChange("voters", "no failover: "+g.noMajority())
		}
	}
	return false
}

// verdictIsFresh keeps a healed partition from causing a failover. The voters
// can be back in reach a moment before the master is, so a silence that was
// heard while they were not must last one more down-after.
func (g *group) verdictIsFresh() bool {
	master := g.master
	if g.outOfTouchAt < master.downSince || master.signs.Refusing() || master.reachable() {
		return true
	}
	if master.dialledAt <= g.outOfTouchAt {
		master.hangUp() // TCP's retries have slowed down by now.
	}
	return g.m.since(g.outOfTouchAt) >= max(g.settings.DownAfter, 3*time.Second/2)
}

// failoverIsPointless reports whether no replica could be promoted. Where
// nothing hints at a partition, one election is still held, so that those who
// watch Sentinel's events learn what is wrong.
func (g *group) failoverIsPointless() bool {
	cutOff := !g.master.signs.Refusing() && slices.ContainsFunc(g.replicas(), (*node).down)
	if g.refusal == "" && !cutOff && !g.master.current() {
		return false
	}
	if g.refusal != "" && g.m.since(g.refusedAt) < idleTick {
		return true
	}
	g.refusedAt = g.m.now
	_, problem := g.chooseReplica(nil, 0)
	if g.refusal = problem; problem != "" {
		g.warnOnChange("failover", "no failover: "+problem)
	}
	return problem != ""
}
