package core

import (
	"log/slog"
	"slices"
	"time"

	"mooring/sentinel/internal/voters"
)

const (
	cutOff = "this sidecar is cut off: too few of the voters and too few of the Redis nodes confirm the master"
	// graceFactor is the grace in down-afters.
	graceFactor = 10
)

// grace is how long something that may only be slow to come back is waited for.
func (g *group) grace() time.Duration {
	return max(min(graceFactor*g.settings.DownAfter, g.m.settings.ForgetAfter), g.settings.DownAfter)
}

func (g *group) started() bool { return g.standing.Level() > voters.Starting }

func (g *group) informed() bool { return g.standing.Level() >= voters.Lapsed }

func (g *group) sure() bool { return g.standing.Level() == voters.Sure }

// updateStanding gathers the evidence by which this sidecar may serve and lead.
func (g *group) updateStanding() {
	if g.master == nil {
		return
	}
	m := g.m
	g.census.Take(m.now, g.survey())
	g.watchContact()
	for level := g.standing.Level(); level < voters.Sure; level = g.standing.Level() {
		since := g.standing.Since()
		if g.standing.Weigh(m.now, g.evidence(since)); g.standing.Level() == level {
			if since < m.now {
				g.canvass(since)
			}
			return
		}
		if level == voters.CutOff {
			g.say(slog.LevelInfo, "in touch again; the current epoch is %d", g.epoch)
		}
		if level == voters.Starting {
			g.begin()
		}
	}
}

// begin runs when this sidecar first serves. If no voter told it the master,
// its epochs are its own, and not to be compared with those of an earlier fleet.
func (g *group) begin() {
	g.startedAt = g.m.now
	if g.origin == "" && g.voters() == 0 {
		g.origin = shortID(g.m.id)
		g.m.changed()
	}
}

func (g *group) evidence(since instant) voters.Evidence {
	answered := func(p *peer) bool { return p.answeredAt >= since }
	// One that is heard, and cannot be asked, may know more. Its last words do not count for ever.
	lately := max(since, g.m.now-max(g.grace(), 2*g.helloPeriod()))
	e := voters.Evidence{
		Quiet:    g.quietSince(since) && all(g.peers, func(p *peer) bool { return p.helloAt < lately || answered(p) }),
		NoVoters: g.noFleetExists(),
	}
	if !g.informed() {
		e.Blocking, e.NodesAgree = g.informedByVoters(since), g.informedByNodes(since)
		return e
	}
	// A Redis Sentinel does not tell whom it counts, so there may be voters that it alone knows.
	// Nor is a sidecar's roster whole, if it counts Redis Sentinels that have not been heard here.
	told := func(p *peer) bool { return answered(p) && !p.sentinel && p.view.Sentinels <= g.tally().sentinels }
	vouches := func(p *peer) bool { return told(p) && p.Stage == Voting && !p.view.Lapsed }
	e.Vouched = slices.ContainsFunc(g.peers, vouches) || g.tally().sentinels == 0 &&
		slices.ContainsFunc(g.peers, (*peer).counts) && all(g.peers, func(p *peer) bool { return !p.counts() || told(p) })
	return e
}

func (g *group) quietSince(since instant) bool {
	return g.census.Since(since, g.m.now).Quiet(voters.Patience{Window: g.newsWindow(), Grace: g.grace()})
}

// newsWindow is how long news of a failover could take to come by hello.
func (g *group) newsWindow() time.Duration {
	if g.started() {
		return g.listenWindow()
	}
	return g.startWindow(g.master)
}

func (g *group) informedByVoters(since instant) bool {
	since = max(since, g.m.now-g.settings.DownAfter/2)
	if !g.rulesOutFailover(since) {
		return false
	}
	if g.started() {
		return true
	}
	// Half of a list that is still filling up is no half. A sidecar that has
	// started brings its whole roster; otherwise listen for the rest. And voters
	// that were all away know no more than the nodes can tell.
	vouches := func(p *peer) bool {
		return p.answeredAt >= since && p.Stage == Voting && !p.sentinel && (!p.view.Lapsed || g.replicasLookedAt(g.standing.Since(), false))
	}
	return slices.ContainsFunc(g.peers, vouches) ||
		slices.ContainsFunc(g.nodes, func(n *node) bool { return n.reachable() && n.listenedFor() >= g.newsWindow() })
}

// informedByNodes trusts a majority of the Redis nodes, if each shows no sign of
// a failover and has carried no news for as long as news could take. Listening
// to fewer proves nothing, as they may all be on this side of a partition,
// unless the master is the process that it was and the others do not run.
func (g *group) informedByNodes(since instant) bool {
	m, window, members := g.m, g.newsWindow(), g.members()
	agrees := func(n *node) bool {
		return n.freshSince(since) && n.reachable() && m.since(n.answeredAt) < g.settings.DownAfter/2 &&
			n.listenedFor() >= window && (n == g.master || !n.mayHaveBeenPromoted() && !n.mayFollowARival())
	}
	enough := 2*count(members, agrees) > len(members) ||
		g.masterHealthy() && all(members, func(n *node) bool { return agrees(n) || n.signs.Refusing() })
	return enough && (!g.started() || m.since(since) >= window || g.peerHelloAt >= since)
}

// standingProblem says what this sidecar's standing keeps it from, once that has not ended by itself.
func (g *group) standingProblem() string {
	level, patience := g.standing.Level(), g.grace()+g.listenWindow()
	switch {
	case level == voters.Sure && g.self.Stage == Joining && g.voters() == 0 && g.m.since(g.selfAt) > 2*patience:
		return "no sidecar votes, and too few Redis nodes or peers are in reach to rule out a fleet that does" + orForce
	case level == voters.Lapsed && g.m.since(g.standing.Since()) > patience:
		return "this sidecar was long out of touch with Redis, and a Redis Sentinel or a peer that does not answer may have promoted a node meanwhile" + orForce
	}
	return ""
}
