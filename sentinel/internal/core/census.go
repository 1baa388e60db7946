package core

import (
	"slices"

	"mooring/sentinel/internal/voters"
)

// survey looks at the nodes as places where another sidecar would be heard.
func (g *group) survey() voters.Survey {
	// To one that has no vote, a voter that is missing may be at work on the other half of the nodes.
	missed := g.self.Stage != Voting && slices.ContainsFunc(g.peers, func(p *peer) bool { return p.Stage == Voting && !p.inTouch() })
	// Before any voter has said what the set is, it is all that the settings name. A Redis Sentinel never says.
	founding := g.voters() == g.tally().sentinels
	s := voters.Survey{Remembered: !missed && (g.storedRunID != "" || !founding) || g.masterHealthy() && g.master.info.Backlog}
	if founding {
		_, s.Nodes = g.seedAddrs()
		s.Unheard = s.Nodes
	}
	// A failover that is not known here takes a quorum of voters who have not told of it.
	untold := count(g.peers, func(p *peer) bool { return p.counts() && (!p.inTouch() || p.answeredAt == 0) }) >= g.settings.Quorum
	var listeningSince instant
	for _, n := range g.nodes {
		if n.identity == alias || !n.member && (!founding || n.forgotten || n.current()) {
			continue
		}
		heard, dead := n.reachable() && n.listeningSince != 0, n.signs.Refusing() || n.identity == stranger
		s.Nodes++
		switch {
		case heard && untold && n != g.master && !n.neverMaster && n.showsAFailover():
			s.Rivals++
		case heard:
			s.Heard++
			listeningSince = max(listeningSince, n.listeningSince)
		case dead:
			s.Dead++
		}
		if n == g.master {
			s.MasterHeard, s.MasterDead = heard, n.signs.Refusing()
		} else if !heard && !n.neverMaster && (n.member || !dead) {
			s.Unheard++
		}
	}
	// A lone master has no replica that a second fleet could promote.
	s.Remembered = s.Remembered && (!g.guessing() && !missed || s.Nodes <= 2)
	if !g.started() {
		s.ListeningFor = g.m.age(listeningSince)
	}
	return s
}

// showsAFailover reports whether it may have writes from a failover that is not
// known here, and that no comparison would find. A node that is plainly promoted,
// or that feeds the master, is compared as such, and a lone master beside a
// working one has lost already.
func (n *node) showsAFailover() bool {
	g := n.g
	if n.info.Master {
		return n.mayHaveBeenPromoted() && !n.alreadyPromoted() && g.master.info.ReplID != n.info.ReplID && (!g.masterHealthy() || n.feedsReplicas())
	}
	// A replica that an earlier failover left behind has another ID.
	return n.mayHaveBeenPromoted() || n.mayFollowARival() && !n.upstream().current() && n.info.ReplID == g.history.ID
}

// mayHaveBeenPromoted rules out replicas within the set, former masters and empty nodes.
func (n *node) mayHaveBeenPromoted() bool {
	if !n.info.Master {
		upstream := n.upstream()
		return n.info.LinkUp && (upstream == nil || !upstream.member)
	}
	history, place := &n.g.history, n.info.place()
	return n.info.Keys > 0 && (!history.Traces(place) || history.Includes(place))
}

// mayFollowARival reports whether it follows another node than the master, and one not seen to be a replica.
func (n *node) mayFollowARival() bool {
	upstream := n.upstream()
	return upstream != nil && !n.follows(n.g.master) && (upstream.info.Master || !upstream.current())
}
