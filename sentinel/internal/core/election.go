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
	if !m.votes() || g.self.Stage != Voting || g.lapsedSince != 0 || m.disk.problem != "" {
		g.outOfTouchAt = m.now
		if problem := g.lapseProblem(); problem != "" && g.masterDown() {
			g.warnOnChange("failover", "no failover: "+problem)
		}
		return
	}
	failover := g.odownSince != 0
	if !failover && !g.needsReaffirming() {
		g.seekingSince = 0
		return
	}
	m.wakeIn(busyTick)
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
	if g.outOfTouchAt < master.downSince || master.refusedSince != 0 || master.reachable() {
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
	cutOff := g.master.refusedSince == 0 && slices.ContainsFunc(g.replicas(), (*node).down)
	if g.refusal == "" && !cutOff {
		return false
	}
	_, problem := g.chooseReplica(FailoverRequest{}, 0)
	if problem != "" {
		g.refusal = problem
		g.warnOnChange("failover", "no failover: "+problem)
	}
	return problem != ""
}

func (g *group) noMajority() string {
	return fmt.Sprintf("only %d of %d voters are in touch, and %d must be", g.usableVoters(), g.countedVoters(), g.votesNeeded())
}

func (g *group) countedVoters() int {
	if g.self.Stage == Gone {
		return g.tally().present
	}
	return g.tally().present + 1
}

func (g *group) usableVoters() int {
	usable := count(g.peers, func(p *peer) bool { return p.Stage == Voting && p.inTouch() })
	if g.self.Stage == Voting && g.m.disk.problem == "" {
		usable++
	}
	return usable
}

func (g *group) votesNeeded() int { return max(g.settings.Quorum, g.countedVoters()/2+1) }

// stand opens a ballot in a new epoch.
func (g *group) stand() {
	m, a := g.m, g.attempt
	m.raiseEpoch(g, max(m.currentEpoch, g.promised, g.leaderEpoch, g.epoch)+1)
	a.epoch, a.spoiled = m.currentEpoch, false
	a.enter(electing, m.now)
	if !a.reaffirms {
		g.notify("+try-failover", g.describe())
		g.step(slog.LevelInfo, "standing for leader in epoch %d", a.epoch)
	}
	g.castVote(m.id, a.epoch)
	a.voteVersion = m.disk.version
}

func (g *group) countVotes() {
	m, a := g.m, g.attempt
	g.canvass(a.since)
	stored := m.disk.saved >= a.voteVersion
	forUs := func(p *peer) bool { return p.vote.Epoch == a.epoch && p.vote.Leader == m.id }
	undecided := func(p *peer) bool { return forUs(p) || p.vote.Epoch < a.epoch && p.inTouch() }
	votes := 1 + count(g.peers, func(p *peer) bool { return p.Stage == Voting && forUs(p) })

	switch {
	case a.request == nil && !a.reaffirms && !g.masterDown():
		g.abort("-failover-abort-not-elected", "the master is back")
	case a.spoiled || g.promised > a.epoch:
		g.loseBallot("the voters changed, or a later election has begun")
	case stored && g.lapsedSince == 0 && g.majority(true, forUs) && (votes >= g.settings.Quorum || a.request != nil || a.reaffirms):
		g.becomeLeader(fmt.Sprintf("with %d of %d votes", votes, g.countedVoters()))
	case m.disk.problem != "":
		g.abort("-failover-abort-not-elected", "its own vote cannot be stored")
	case stored && !g.majority(true, undecided) && m.since(a.since) > fastAskPeriod,
		m.since(a.since) > min(ballotTimeout*time.Duration(g.crowd())*(1<<min(g.lostBallots, 4)), m.timing.ElectionTimeout):
		g.loseBallot(fmt.Sprintf("it got %d votes and needs %d", votes, g.votesNeeded()))
	}
}

// loseBallot ends a lost election. An operator's command is not dropped so
// easily: it stands again, or goes on without a majority where that is allowed.
func (g *group) loseBallot(reason string) {
	m, a := g.m, g.attempt
	if a.request == nil {
		g.abort("-failover-abort-not-elected", reason)
		g.lostBallots++
		g.retryAt = m.now + m.jitter(splitRetry)
		return
	}
	mayOverrule := a.request.Force || !a.request.Coordinated && g.confirmations() == 0
	hasMajority := g.majority(true, func(p *peer) bool { return p.answeredAt >= a.startedAt })
	switch {
	case g.leader != m.id:
		g.abort("-failover-abort-not-elected", "another failover has begun")
	case hasMajority && m.since(a.startedAt) < 4*ballotTimeout:
		g.stand()
	case mayOverrule && m.disk.saved >= a.voteVersion && g.promised <= a.epoch:
		g.overrule()
	default:
		g.abort("-failover-abort-not-elected", reason+"; FORCE overrides this")
	}
}

func (g *group) overrule() {
	a := g.attempt
	a.overruled = true
	if a.request.Force {
		// The operator vouches that the silent ones are gone. Left in the
		// roster, they would keep this side holding commands.
		for _, p := range g.peers {
			if p.present() && !p.sentinel && p.answeredAt < a.startedAt {
				g.restage(p, Gone)
			}
		}
	}
	g.becomeLeader("without a majority, on the operator's word")
}

func (g *group) becomeLeader(how string) {
	m, a := g.m, g.attempt
	g.lostBallots = 0
	if a.reaffirms {
		g.reaffirm()
		return
	}
	g.notify("+elected-leader", g.describe())
	g.step(slog.LevelInfo, "elected leader of epoch %d, %s", a.epoch, how)
	if m.crashAt&CrashAfterElection != 0 {
		m.emit(Crash{})
		a.enter(crashed, m.now)
		return
	}
	g.notify("+failover-state-select-slave", g.describe())
	a.enter(selecting, m.now)
}
