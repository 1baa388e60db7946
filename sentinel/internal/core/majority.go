package core

import (
	"cmp"
	"fmt"

	"mooring/sentinel/internal/voters"
)

// poll counts who agrees, among all who count.
func (g *group) poll(selfAgrees bool, agrees func(*peer) bool) voters.Count {
	var count voters.Count
	count.Add(g.self.Stage, selfAgrees)
	for _, p := range g.peers {
		if p.counts() {
			count.Add(p.Stage, agrees(p))
		}
	}
	return count
}

func (g *group) majority(selfAgrees bool, agrees func(*peer) bool) bool {
	return g.poll(selfAgrees, agrees).Majority()
}

// rulesOutFailover reports whether so many have answered since the given time that the rest can have
// elected nobody. The rest include the Redis Sentinels that a peer counts, and that were never heard here.
func (g *group) rulesOutFailover(since instant) bool {
	count, sentinels := g.poll(true, func(p *peer) bool { return p.answeredAt >= since }), 0
	for _, p := range g.peers {
		if p.inTouch() {
			sentinels = max(sentinels, p.view.Sentinels)
		}
	}
	for range sentinels - g.tally().sentinels {
		count.Add(Voting, false)
	}
	// Half is too few once a vote is out, as the other half may have won with it.
	return count.Majority() || count.Blocks() && g.promised <= g.epoch
}

// voters counts those who surely vote, this sidecar included.
func (g *group) voters() int {
	if g.self.Stage == Voting {
		return g.tally().voting + 1
	}
	return g.tally().voting
}

// round counts those who have answered, to the given effect, questions that were
// sent at or after the given time. Short of a majority, it has them asked.
//
// Each question carries this sidecar's view and each answer is merged, so
// after a round both sides know all that the other knew at that time.
func (g *group) round(since instant, agrees func(*peer) bool) voters.Count {
	count := g.poll(true, func(p *peer) bool { return p.answeredAt >= since && agrees(p) })
	if !count.Majority() {
		g.canvass(since)
	}
	return count
}

func (g *group) heardSince(since instant) bool { return g.round(since, anyPeer).Majority() }

// upholders counts those who held the config at some moment after the given
// time, and had not voted to replace it. With a majority, it was in force then.
func (g *group) upholders(since instant, also func(*peer) bool) voters.Count {
	if !g.sure() || !g.settled() {
		return voters.Count{}
	}
	return g.round(max(since, g.configAt), func(p *peer) bool { return p.holdsConfig() && also(p) })
}

// settled reports whether no election is known whose outcome is still open.
// Durable mode needs proof; otherwise it is enough that nobody is seen leading.
func (g *group) settled() bool {
	return g.promised <= g.epoch || g.confirmations() == 0 && g.m.now >= g.deferUntil
}

func (p *peer) holdsConfig() bool {
	g, config := p.g, &p.view.Config
	if config.Epoch != g.epoch || config.Master.IsZero() || g.masterOf(config) != g.master {
		return false
	}
	return g.confirmations() == 0 || config.RunID == g.runID && !p.view.Unstored
}

func anyPeer(*peer) bool { return true }

func (g *group) noMajority() string {
	problem := fmt.Sprintf("only %d of %d voters are in touch, and %d must be", g.usableVoters(), g.countedVoters(), g.votesNeeded())
	full := count(g.peers, func(p *peer) bool { return p.inTouch() && p.unwritable })
	if g.m.disk.problem != "" {
		full++
	}
	if full > 0 {
		problem += fmt.Sprintf(" (%d cannot store their state, and so cannot vote)", full)
	}
	return problem
}

// votersMissedSince is when the last of the voters that are out of touch was heard, or now if none is.
func (g *group) votersMissedSince() instant {
	var since instant
	for _, p := range g.peers {
		if p.counts() && !p.inTouch() {
			since = max(since, p.awaySince())
		}
	}
	return cmp.Or(since, g.m.now)
}

// couldElect reports whether the voters that are in touch would be enough for an election.
func (g *group) couldElect() bool {
	return g.majority(g.m.disk.problem == "", (*peer).canVote) && g.usableVoters() >= g.quorum()
}

func (g *group) countedVoters() int {
	if g.self.Stage == Gone {
		return count(g.peers, (*peer).counts)
	}
	return count(g.peers, (*peer).counts) + 1
}

func (g *group) usableVoters() int {
	usable := count(g.peers, func(p *peer) bool { return p.Stage == Voting && p.canVote() })
	if g.self.Stage == Voting && g.m.disk.problem == "" {
		usable++
	}
	return usable
}

// quorum is how many must see the master down. It guards against a silence that
// is one sidecar's own. A master that answers, and has lost its role or its
// data, is no such guess, so a fleet that is smaller than its quorum still acts.
func (g *group) quorum() int {
	if g.masterDown() && g.master.reachable() {
		return min(g.settings.Quorum, max(g.voters(), 1))
	}
	return g.settings.Quorum
}

func (g *group) votesNeeded() int { return max(g.quorum(), g.countedVoters()/2+1) }
