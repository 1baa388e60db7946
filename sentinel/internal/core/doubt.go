package core

import (
	"log/slog"
	"slices"
)

// updateDoubt decides whether this sidecar can be sure that it has the current
// epoch. While it cannot, the proxy holds commands.
func (g *group) updateDoubt() {
	if g.master == nil {
		return
	}
	g.updateLapse()
	if g.doubtSince == 0 {
		g.watchContact()
	}
	if g.doubtSince != 0 && (g.informedByVoters() || g.informedByNodes()) {
		if g.started {
			g.say(slog.LevelInfo, "in touch again; the current epoch is %d", g.epoch)
		}
		g.doubtSince, g.contactAt, g.started = 0, g.m.now, true
	}
}

// watchContact raises doubt before the other side of a partition can have
// called the master down. Answers count from when their question was sent.
func (g *group) watchContact() {
	m := g.m
	var answers []instant
	for _, n := range g.members() {
		if n.identity == ours {
			answers = append(answers, n.answeredAt)
		} else {
			answers = append(answers, 0)
		}
	}
	slices.Sort(answers)
	g.contactAt = max(g.contactAt, answers[(len(answers)-1)/2])

	if since := m.now - g.settings.DownAfter/3; g.contactAt < since {
		// The nodes have gone quiet. Gossip would take too long to tell why.
		g.contactAt = max(g.contactAt, g.votersAnsweredAt())
		if g.contactAt < since {
			g.canvass(since)
		}
	}
	left := g.settings.DownAfter*19/20 - m.since(g.contactAt)
	m.wakeIn(left)
	if left <= 0 {
		g.doubtSince = m.now
		g.say(slog.LevelWarn, "holding commands: %s", cutOff)
	}
}

const cutOff = "this sidecar is cut off: neither a majority of the voters nor a majority of the Redis nodes confirms the master"

// votersAnsweredAt is the last time at which a majority of the voters was in reach.
func (g *group) votersAnsweredAt() instant {
	answers := make([]instant, 0, len(g.peers)+1)
	if g.self.Stage == Voting {
		answers = append(answers, g.m.now)
	}
	for _, p := range g.peers {
		if p.Stage == Voting || p.Stage == Leaving {
			answers = append(answers, p.answeredAt)
		}
	}
	if len(answers) == 0 {
		return 0
	}
	slices.Sort(answers)
	return answers[(len(answers)-1)/2]
}

func (g *group) informedByVoters() bool {
	since := max(g.doubtSince, g.m.now-g.settings.DownAfter/2)
	if g.votersAnsweredAt() < since {
		g.canvass(g.doubtSince)
		return false
	}
	// A majority of a list that is still filling up is no majority. A sidecar
	// that has started brings its whole roster; otherwise listen for the rest.
	vouches := func(p *peer) bool { return p.answeredAt >= since && p.Stage == Voting && !p.sentinel }
	return g.started || slices.ContainsFunc(g.peers, vouches) ||
		slices.ContainsFunc(g.nodes, func(n *node) bool { return n.reachable() && n.listenedFor() >= g.startWindow(g.master) })
}

// informedByNodes trusts a majority of the Redis nodes, if each shows no sign of
// a failover and has carried no news for as long as news could take. Listening
// to fewer proves nothing: they may all be on this side of a partition.
func (g *group) informedByNodes() bool {
	m, window := g.m, g.listenWindow()
	if !g.started {
		window = g.startWindow(g.master)
	}
	members := g.members()
	agreeing := count(members, func(n *node) bool {
		return n.freshSince(g.doubtSince) && n.reachable() && m.since(n.answeredAt) < g.settings.DownAfter/2 &&
			n.listenedFor() >= window && (n == g.master || !n.mayHaveBeenPromoted() && !n.mayFollowARival())
	})
	return 2*agreeing > len(members) && (!g.started || m.since(g.doubtSince) >= window || g.peerHelloAt >= g.doubtSince)
}

// mayFollowARival reports whether it follows another node than the master, and one not seen to be a replica.
func (n *node) mayFollowARival() bool {
	upstream := n.upstream()
	return upstream != nil && !n.follows(n.g.master) && (upstream.info.Master || !upstream.current())
}

// updateLapse tracks whether the fleet could have forgotten this sidecar, which
// it may do to one whose hellos have stopped. Until a lapsed sidecar has found
// out, its roster may be a former one, and so it neither leads nor upholds.
func (g *group) updateLapse() {
	m := g.m
	if m.since(g.audibleAt) > max(m.settings.ForgetAfter/2, g.listenWindow()) {
		g.lapsedSince = m.now
	}
	for _, n := range g.members() {
		if n.identity == ours && !n.neverMaster {
			g.audibleAt = max(g.audibleAt, n.answeredAt)
		}
	}
	since := g.lapsedSince
	if since == 0 {
		return
	}
	answered := func(p *peer) bool { return p.answeredAt >= since }
	vouches := func(p *peer) bool { return answered(p) && p.Stage == Voting && !p.view.Lapsed }
	switch {
	case slices.ContainsFunc(g.peers, vouches):
	case g.tally().present > 0 && all(g.peers, func(p *peer) bool { return !p.present() || answered(p) }):
	case g.wholeSince != 0 && m.since(max(since, g.wholeSince)) >= g.listenWindow() && g.peersHeardAnswer(since):
	case g.tally().present == 0 && m.since(since) >= g.listenWindow():
	default:
		if since < m.now {
			g.canvass(since)
		}
		return
	}
	g.lapsedSince = 0
}

// lapseProblem says why no failover can happen, once a lapse has not ended by itself.
func (g *group) lapseProblem() string {
	if g.lapsedSince == 0 || g.m.since(g.lapsedSince) < 2*g.listenWindow() {
		return ""
	}
	return "this sidecar was long out of touch with Redis, and a peer that does not answer may have promoted a node meanwhile; " +
		"if that peer is gone for good, `mooring failover --force` goes on"
}

// peersHeardAnswer reports whether every peer that has sent a hello since the
// given time has also told what it knows.
func (g *group) peersHeardAnswer(since instant) bool {
	return all(g.peers, func(p *peer) bool { return p.helloAt < since || p.answeredAt >= since })
}
