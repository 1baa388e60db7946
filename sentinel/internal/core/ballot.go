package core

import (
	"fmt"
	"log/slog"
	"time"
)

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
	undecided := func(p *peer) bool {
		return forUs(p) || p.vote.Epoch < a.epoch && p.canVote() && (p.asking || p.answeredAt < a.since || a.request == nil)
	}
	votes := 1 + count(g.peers, func(p *peer) bool { return p.Stage == Voting && forUs(p) })

	switch {
	case a.request == nil && !a.reaffirms && !g.masterDown():
		g.abort("-failover-abort-not-elected", "the master is back")
	case a.spoiled || g.promised > a.epoch:
		g.loseBallot("the voters changed, or a later election has begun")
	case stored && g.sure() && g.majority(true, forUs) && (votes >= g.quorum() || a.request != nil || a.reaffirms):
		g.becomeLeader(fmt.Sprintf("with %d of %d votes", votes, g.countedVoters()))
	case m.disk.problem != "" && !a.forced():
		g.abort("-failover-abort-not-elected", "its own vote cannot be stored")
	case stored && !g.majority(true, undecided) && m.since(a.since) > fastAskPeriod, m.since(a.since) > g.ballotLimit():
		g.loseBallot(g.whyNotElected(votes, stored))
	}
}

// ballotLimit ends an election that slow voters keep undecided. An operator's is
// held only once, so it waits for every voter whose disk may yet answer.
func (g *group) ballotLimit() time.Duration {
	m, a := g.m, g.attempt
	if a.request != nil && g.sure() && m.disk.problem == "" && g.self.Stage == Voting {
		return min(m.timing.ElectionTimeout, g.settings.FailoverTimeout)
	}
	return min(ballotTimeout*time.Duration(g.crowd())*(1<<min(g.lostBallots, 4)), m.timing.ElectionTimeout)
}

func (g *group) whyNotElected(votes int, stored bool) string {
	switch {
	case votes < g.votesNeeded():
		return fmt.Sprintf("it got %d votes and needs %d", votes, g.votesNeeded())
	case !stored:
		return "its own vote was not stored in time"
	}
	return "it cannot be sure that its voters are a majority"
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
	case (hasMajority || a.spoiled) && m.since(a.startedAt) < 4*ballotTimeout:
		g.stand() // A goodbye can end the ballot before anyone has had the time to answer.
	case mayOverrule && (m.disk.saved >= a.voteVersion || a.forced()) && g.promised <= a.epoch:
		g.overrule()
	default:
		g.abort("-failover-abort-not-elected", reason+"; FORCE overrides this")
	}
}

func (g *group) overrule() {
	m, a := g.m, g.attempt
	a.overruled = true
	if a.request.Force {
		a.epoch += unseenEpochs // Those who come back must not undo it.
		m.raiseEpoch(g, a.epoch)
		g.castVote(m.id, a.epoch)
		// The operator vouches that the silent ones are gone. Left in the
		// roster, they would keep this side holding commands.
		silent := func(p *peer) bool { return p.present() && p.answeredAt < a.startedAt }
		g.removePeers(func(p *peer) bool { return p.sentinel && silent(p) })
		for _, p := range g.peers {
			if silent(p) {
				g.restage(p, Gone)
			}
		}
		g.standing.Overrule(g.m.now)
		if g.self.Stage == Joining {
			g.becomeVoter()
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
	if a.enter(selecting, m.now); a.planned {
		g.settle()
	}
}
