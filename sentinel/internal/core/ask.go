package core

import (
	"cmp"
	"slices"
	"time"
)

const (
	fastAskPeriod = 20 * time.Millisecond
	inviteEvery   = 5 * time.Second
	anyCandidate  = "*"
)

// Answer is the outcome of an Ask.
type Answer struct {
	// ID is who answered at that address. It is empty if nobody did.
	ID string
	// Problem is why nobody did.
	Problem string
	Vote    Vote
	// Sentinel is set for a Redis Sentinel, whose View holds only a config.
	Sentinel bool
	View     View
}

// canvass has every peer asked, again and again while some step of this tick
// still lacks answers to questions sent since the given time.
func (g *group) canvass(since instant) { g.wantedSince = max(g.wantedSince, since) }

func (g *group) slowAskPeriod() time.Duration {
	return g.m.timing.AskPeriod * time.Duration(g.crowd())
}

func (g *group) askPeers() {
	m, slow := g.m, g.slowAskPeriod()
	period := slow
	if g.wantedSince != 0 {
		period = min(max(m.since(g.wantedSince)/4, fastAskPeriod*time.Duration(g.crowd())), slow)
		m.wakeIn(period / 2)
	}
	overdue := m.now - g.helloPeriod()*3/2
	g.compareNotes()
	first, _ := g.peerIndex(m.id)
	left := g.peersToCanvass()
	for i := range g.peers {
		p := g.peers[(first+i)%len(g.peers)]
		canvassed := g.wantedSince != 0 && left > 0
		if p.Stage == Voting && p.inTouch() {
			left--
		}
		// Gossip watches sidecars that are well. Only the rest are dialled.
		inDoubt := !p.inGossip || p.failingSince != 0 || p.Stage != Voting || p.unwritable || max(p.helloAt, p.knownAt) < overdue
		wanted := canvassed || inDoubt
		due := canvassed && p.askedAt < g.wantedSince || wanted && m.since(p.askedAt) >= period
		if g.masterDown() && p.view.Leading && m.since(p.askedAt) >= leaderPatience/4 {
			due = true
		}
		// One that has spoken since it failed need not wait out a large fleet's period.
		if p.failingSince != 0 && p.heardAt > p.askedAt && m.since(p.askedAt) >= m.timing.AskPeriod {
			due = true
		}
		if !p.asking && (p.owed || due && p.present()) {
			g.ask(p)
		}
	}
}

// peersToCanvass is all of them, but in a large fleet a majority and a few more are tried first.
func (g *group) peersToCanvass() int {
	if g.crowd() == 1 || g.plansHandOver() || g.m.since(g.wantedSince) > ballotTimeout {
		return len(g.peers)
	}
	return g.votesNeeded() + 2
}

// compareNotes asks one peer now and then while another does not answer, in
// case the news of that one's leaving was lost. The same goes while a named node
// is down, as the peer's resolver may know where it has gone.
func (g *group) compareNotes() {
	m := g.m
	if len(g.peers) == 0 || m.since(g.comparedAt) < g.slowAskPeriod() {
		return
	}
	g.comparedAt = m.now
	astray := func(n *node) bool { return n.member && n.name != "" && n.down() }
	if count(g.peers, (*peer).inTouch) < g.tally().present || slices.ContainsFunc(g.nodes, astray) {
		p := g.peers[m.random(int64(len(g.peers)))]
		p.owed = p.owed || p.inTouch()
	}
}

func (g *group) ask(p *peer) {
	m := g.m
	p.asking, p.owed, p.askedAt, p.askedAbout = true, false, m.now, g.master
	if p.failingSince == 0 {
		p.unansweredSince = m.now
	}
	ask := Ask{
		Peer: p.ID, Addr: m.dialable(p.Addr), Host: p.Addr.Host,
		Epoch: m.currentEpoch, Candidate: anyCandidate,
		View: g.view(cmp.Or(p.view.RosterDigest, g.tally().digest)), Hello: g.hello(),
	}
	if g.master != nil {
		ask.Master = g.master.announced()
	}
	if a := g.attempt; a != nil && a.phase == electing {
		// An election compares whole rosters, which a digest of zero brings about.
		ask.Epoch, ask.Candidate, ask.View = a.epoch, m.id, g.view(0)
		ask.View.RosterDigest = 0
	}
	m.emit(ask)
}

// Answered takes the outcome of the Ask to one peer about one replica set.
func (m *Machine) Answered(name, peerID string, answer Answer) {
	g := m.group(name)
	if g == nil {
		return
	}
	p := g.peer(peerID)
	if p == nil || !p.asking {
		return
	}
	p.asking = false
	if answer.ID != p.ID || answer.View.Name != name {
		// Nobody, or somebody else, is at its address.
		p.fail(cmp.Or(answer.Problem, "it does not watch this replica set"))
		return
	}
	if !m.catchUp(g, answer.View.highestEpoch()) {
		p.fail("its epoch is too far ahead")
		return
	}
	firstAnswer := p.answeredAt == 0
	p.answeredAt, p.replyAt, p.heardAt, p.failingSince = p.askedAt, m.now, m.now, 0
	p.seesDown = answer.Vote.Down && p.askedAbout == g.master
	if answer.Vote.Leader != anyCandidate && answer.Vote.Leader != "" {
		p.vote = answer.Vote
	}
	p.view = answer.View
	p.view.Roster = nil
	if answer.Sentinel {
		g.takeSentinel(p, answer.View.Config)
		return
	}
	g.merge(p, answer.View)
	g.dropUnlisted(p, &answer.View)
	if firstAnswer && p.view.RosterDigest != g.tally().digest && g.self.Stage == Voting {
		p.owed = true // The first question took it for granted that the rosters match.
	}
	g.invite(p, answer.View.GossipAddr)
}

func (p *peer) fail(trouble string) {
	p.trouble = trouble
	if p.failingSince == 0 {
		p.failingSince = p.unansweredSince
	}
}

func (g *group) takeSentinel(p *peer, config Config) {
	if !p.sentinel || p.Stage != Voting {
		p.sentinel, p.Stage, p.Confirmations = true, Voting, 0
		g.rosterChanged()
	}
	p.answeredAsSentinel = true
	if config.Epoch > g.epoch {
		g.adopt(config, p)
	}
}

func (g *group) invite(p *peer, gossipAddr string) {
	m := g.m
	if m.gossipAddr != "" && gossipAddr != "" && !p.inGossip && p.present() && m.since(p.invitedAt) >= inviteEvery && g.turnToInvite() {
		p.invitedAt = m.now
		m.emit(JoinGossip{Addr: gossipAddr})
	}
}

// turnToInvite keeps a newcomer to a large fleet from joining through everyone at once.
func (g *group) turnToInvite() bool { return g.m.random(int64(g.crowd())) == 0 }
