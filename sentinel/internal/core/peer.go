package core

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"
)

const (
	maxPeers = 4096
	maxCards = 8192
)

// peer is a sidecar or a Redis Sentinel whose hello has been seen on the
// monitored Redis, by this sidecar or by a peer that it believes.
type peer struct {
	g *group
	Member
	// sentinel is a guess from the ID until the peer has answered.
	sentinel, answeredAsSentinel bool

	knownAt, stagedAt instant
	// helloAt is its last hello on Redis, heardAt its last word by any way.
	helloAt, heardAt instant
	inGossip         bool
	// invitedAt is when gossip was last told where to find it.
	invitedAt instant

	askedAt instant
	asking  bool
	// askedAbout is the master that the last question named.
	askedAbout *node
	// owed makes it be asked once, whether or not it is in doubt.
	owed bool
	// answeredAt is when the last question that it answered was sent.
	answeredAt              instant
	replyAt                 instant
	unansweredSince         instant
	failingSince, downSince instant

	trouble string
	// unwritable is set while it says that its disk fails.
	unwritable bool
	// sure is set if it was so in its last view, whether that was asked for or not.
	sure bool

	seesDown bool
	vote     Vote
	// view is its last answer. A Redis Sentinel's holds the config alone.
	view View
}

// gossipCard is a member of the gossip pool, confirmed or not.
type gossipCard struct {
	Card
	seenAt instant
}

func (p *peer) present() bool { return p.Stage != Gone }

func (p *peer) inTouch() bool { return p.present() && p.failingSince == 0 }

// counts leaves out a sidecar that is known by its hello alone, and cannot be
// reached. No majority has stored it, so it cannot have become a voter.
func (p *peer) counts() bool {
	unmet := p.Stage == Joining && p.Generation == 0 && p.failingSince != 0
	return p.present() && !unmet
}

func (p *peer) canVote() bool { return p.inTouch() && !p.unwritable }

func (g *group) peerIndex(id string) (int, bool) {
	return slices.BinarySearchFunc(g.peers, id, func(p *peer, id string) int { return strings.Compare(p.ID, id) })
}

func (g *group) peer(id string) *peer {
	if i, found := g.peerIndex(id); found {
		return g.peers[i]
	}
	return nil
}

// peerFrom is peer for IDs that come mostly in order, as a roster's do. It
// looks first at the given index, and returns the one to try for the next ID.
func (g *group) peerFrom(i int, id string) (*peer, int) {
	if i >= len(g.peers) || g.peers[i].ID != id {
		var found bool
		if i, found = g.peerIndex(id); !found {
			return nil, i
		}
	}
	return g.peers[i], i + 1
}

// meet returns the peer with that ID, and adds it if it is new. A sidecar
// starts as joining; a Redis Sentinel knows no such thing, and votes at once.
func (g *group) meet(id string, addr Addr) *peer {
	if p := g.peer(id); p != nil {
		return p
	}
	member := Member{ID: id, Addr: addr}
	if !madeByMooring(id) {
		member.Stage = Voting
	}
	p := g.addPeer(member, !madeByMooring(id))
	if p != nil {
		g.replaceAt(p)
	}
	return p
}

func (g *group) addPeer(member Member, sentinel bool) *peer {
	if len(g.peers) >= maxPeers {
		g.warnOnChange("peers", "too many peers: further ones are ignored")
		return nil
	}
	now := g.m.now
	p := &peer{g: g, Member: member, sentinel: sentinel, knownAt: now, stagedAt: now}
	p.inGossip = g.m.cards[member.ID] != nil
	i, _ := g.peerIndex(member.ID)
	g.peers = slices.Insert(g.peers, i, p)
	g.rosterChanged()
	if p.present() {
		g.event("+sentinel", p.describe())
	}
	return p
}

func (g *group) removePeers(match func(*peer) bool) {
	if slices.ContainsFunc(g.peers, match) {
		g.peers = slices.DeleteFunc(slices.Clone(g.peers), match)
		g.rosterChanged()
	}
}

func (g *group) movePeer(p *peer, addr Addr) {
	if addr == p.Addr || addr.IsZero() {
		return
	}
	p.Addr, p.owed = addr, true
	g.rosterChanged()
	g.event("+sentinel-address-switch", g.describe()+" "+p.describeMove())
	g.replaceAt(p)

	elsewhere := 0
	for _, other := range g.m.groups {
		if twin := other.peer(p.ID); twin != nil && twin.Addr != addr {
			twin.Addr = addr
			other.rosterChanged()
			elsewhere++
		}
	}
	if elsewhere > 0 {
		g.event("+sentinel-address-update", fmt.Sprintf("%s %d additional matching instances", p.describe(), elsewhere))
	}
}

// replaceAt drops a Redis Sentinel whose address a confirmed peer has taken.
// A sidecar is not dropped so: it may have voted, and is forgotten in due order.
func (g *group) replaceAt(newcomer *peer) {
	g.removePeers(func(p *peer) bool {
		replaced := p != newcomer && p.sentinel && p.Addr == newcomer.Addr
		if replaced {
			g.event("+sentinel-invalid-addr", p.describe())
		}
		return replaced
	})
}

func (g *group) judgePeers() {
	for _, p := range g.peers {
		down := p.present() && p.failingSince != 0 && g.m.since(p.failingSince) > g.settings.DownAfter
		switch {
		case down && p.downSince == 0 && !g.m.tilted():
			p.downSince = g.m.now
			g.say(slog.LevelWarn, "peer %s at %s is down: %s", shortID(p.ID), p.Addr, p.trouble)
			g.notify("+sdown", p.describe())
		case !down && p.downSince != 0:
			p.downSince = 0
			if p.present() {
				g.notify("-sdown", p.describe())
			}
		}
	}
}

// crowd is the factor by which a large fleet slows its chatter.
func (g *group) crowd() int { return max(1, g.tally().present/8) }

// pace is how often a sidecar that is waiting for something looks again. In a large fleet, most only have to wait.
func (g *group) pace() time.Duration {
	if g.attempt != nil {
		return busyTick
	}
	return busyTick * time.Duration(min(g.crowd(), 8))
}

const stagger = 60 * time.Millisecond

// paced doubles a wait with each election of this outage, in a large fleet.
// Where its machines are slow, each new candidate would slow the last one further.
func (g *group) paced(wait time.Duration) time.Duration {
	return wait * time.Duration(min(1<<min(g.elections, 3), g.crowd()))
}

// turn is this sidecar's place in the fixed order in which sidecars act.
func (g *group) turn() time.Duration {
	ahead, _ := g.peerIndex(g.m.id)
	if g.self.Stage != Voting {
		ahead = len(g.peers)
	}
	place := count(g.peers[:ahead], func(p *peer) bool { return p.Stage == Voting && !p.sentinel && p.inTouch() })
	// Asking a large fleet takes longer, so its first two get a head start.
	return g.paced(stagger) * time.Duration(place+2*min(place, 2)*(min(g.crowd(), 6)-1))
}

// SetGossipAddr names where this sidecar gossips.
func (m *Machine) SetGossipAddr(addr string) {
	m.gossipAddr = addr
	for _, g := range m.groups {
		for _, p := range g.peers {
			g.invite(p, p.view.GossipAddr)
		}
	}
}

// Card returns this sidecar's gossip metadata; its address is zero until known.
func (m *Machine) Card() Card { return Card{ID: m.id, Addr: m.addr(), Voter: m.settings.Voter} }

// PeerSeen takes a member of the gossip pool. That alone gives it no say.
func (m *Machine) PeerSeen(card Card) {
	if card.ID == m.id || !plainWord(card.ID) || len(m.cards) >= maxCards {
		return
	}
	m.cards[card.ID] = &gossipCard{Card: card, seenAt: m.now}
	m.setInGossip(card.ID, true)
}

// PeerLost takes gossip's word that a member is gone. That only puts it in doubt.
func (m *Machine) PeerLost(card Card) {
	if known := m.cards[card.ID]; known != nil && known.Addr == card.Addr {
		delete(m.cards, card.ID)
		m.setInGossip(card.ID, false)
		m.note(slog.LevelDebug, "", "gossip has lost "+shortID(card.ID))
	}
}

func (m *Machine) setInGossip(id string, inGossip bool) {
	for _, g := range m.groups {
		if p := g.peer(id); p != nil {
			p.inGossip = inGossip
			p.owed = p.owed || inGossip && p.present() && p.failingSince != 0
		}
	}
}
