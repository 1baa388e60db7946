package core

import (
	"encoding/binary"
	"hash/fnv"
	"log/slog"
	"slices"
	"time"
)

const (
	// Those who have gone are remembered for a while, so that a stale view
	// cannot bring them back. One that comes back later is forgotten again.
	goneKeptFor = 10 * time.Minute
	maxGone     = 256
)

// rosterCache holds what is derived from the peers' entries.
type rosterCache struct {
	valid           bool
	present, voting int
	sentinels       int
	// confirmations is the fewest that a durable peer asks for, or 0.
	confirmations int
	digest        uint64
	leaving       []Member
	whole         []Member
}

func (g *group) rosterChanged() {
	g.roster = rosterCache{}
	g.m.changed()
}

func (g *group) tally() *rosterCache {
	cache := &g.roster
	if cache.valid {
		return cache
	}
	cache.valid, cache.digest = true, 1+g.self.digest()
	for _, p := range g.peers {
		if !p.present() {
			continue
		}
		cache.present++
		if p.Stage == Voting {
			cache.voting++
		}
		if p.sentinel {
			cache.sentinels++
			continue
		}
		if p.Stage == Leaving {
			cache.leaving = append(cache.leaving, p.Member)
		}
		cache.digest += p.digest()
		cache.confirmations = fewest(cache.confirmations, p.Confirmations)
	}
	return cache
}

// hasWholeRoster reports whether its entries add up to its digest.
func (v *View) hasWholeRoster() bool {
	digest := uint64(1)
	for _, entry := range v.Roster {
		digest += entry.digest()
	}
	return digest == v.RosterDigest
}

func (e Member) digest() uint64 {
	if e.Stage == Gone {
		return 0
	}
	return e.hash()
}

func (e Member) hash() uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write(binary.BigEndian.AppendUint64([]byte{byte(e.Stage)}, e.Generation))
	_, _ = hash.Write([]byte(e.ID))
	return hash.Sum64()
}

func (e Member) supersedes(other Member) bool {
	return e.Generation > other.Generation || e.Generation == other.Generation && e.Stage > other.Stage
}

func (g *group) ownEntry() Member {
	entry := g.self
	entry.Addr, entry.Confirmations = g.m.addr(), g.settings.Confirmations
	return entry
}

// wholeRoster lists the sidecars. Redis Sentinels are each sidecar's own
// affair, so that RESET can drop them.
func (g *group) wholeRoster() []Member {
	cache := g.tally()
	if len(cache.whole) == 0 || g.m.settings.Voter && cache.whole[0] != g.ownEntry() {
		cache.whole = make([]Member, 0, len(g.peers)+1)
		if g.m.settings.Voter {
			cache.whole = append(cache.whole, g.ownEntry())
		}
		for _, p := range g.peers {
			if !p.sentinel {
				cache.whole = append(cache.whole, p.Member)
			}
		}
	}
	return cache.whole
}

func (g *group) mergeRoster(from *peer, entries []Member) {
	next := 0
	for _, entry := range entries {
		if entry.ID == g.m.id {
			g.mergeOwnEntry(entry)
			continue
		}
		var p *peer
		p, next = g.peerFrom(next, entry.ID)
		switch {
		case p == nil && g.dismissed[entry.ID]:
			continue
		case p == nil:
			if entry.Stage == Gone {
				g.noteDeparture()
			}
			g.addPeer(entry, false)
			continue
		case p.sentinel && (p == from || !p.answeredAsSentinel):
			p.sentinel, p.answeredAsSentinel = false, false
			p.Generation = entry.Generation
			g.restage(p, entry.Stage)
		case !p.sentinel && entry.supersedes(p.Member):
			p.Generation = entry.Generation
			g.restage(p, entry.Stage)
		}
		// Hearsay can only make a failover more careful.
		if confirmations := fewest(p.Confirmations, entry.Confirmations); p != from && p.answeredAt == 0 {
			entry.Confirmations = confirmations
		} else if p != from {
			continue
		}
		if entry.Confirmations != p.Confirmations {
			p.Confirmations = entry.Confirmations
			g.rosterChanged()
		}
		if p == from {
			g.movePeer(p, entry.Addr)
		}
	}
}

func (g *group) mergeOwnEntry(entry Member) {
	if !entry.supersedes(g.self) {
		return
	}
	g.self.Generation = entry.Generation
	if !g.m.votes() {
		g.rosterChanged()
		return
	}
	g.say(slog.LevelWarn, "the fleet had forgotten this sidecar; it joins again")
	g.setStage(Joining)
}

func (g *group) restage(p *peer, stage Stage) {
	was := p.Stage
	p.Stage, p.stagedAt = stage, g.m.now
	g.rosterChanged()
	switch {
	case stage == Gone && was != Gone:
		g.say(slog.LevelInfo, "sidecar %s at %s no longer counts; %d voters remain", shortID(p.ID), p.Addr, g.voters())
		g.noteDeparture()
	case stage != Gone && was == Gone:
		p.failingSince, p.knownAt = 0, g.m.now
		g.event("+sentinel", p.describe())
	}
}

// noteDeparture ends an election that is under way. The departed may have
// voted for a rival in this epoch, and a smaller set would hide that.
func (g *group) noteDeparture() {
	if a := g.attempt; a != nil && a.phase == electing {
		a.spoiled = true
	}
}

// setStage changes this sidecar's own entry and tells the fleet.
func (g *group) setStage(stage Stage) {
	if !g.m.votes() {
		stage = Gone
	}
	if stage == Joining {
		g.self.Generation++
	}
	g.self.Stage, g.selfAt = stage, g.m.now
	g.rosterChanged()
	g.tellFleet()
}

// tellFleet spreads roster entries: by gossip, and directly where that does not reach.
func (g *group) tellFleet(entries ...Member) {
	g.broadcast(entries...)
	for _, p := range g.peers {
		p.owed = p.owed || p.present() && !p.inGossip
	}
}

func (g *group) pruneGone() {
	if len(g.peers) == g.tally().present {
		return
	}
	cutoff := g.m.now - goneKeptFor
	if len(g.peers)-g.tally().present > maxGone {
		var times []instant
		for _, p := range g.peers {
			if !p.present() {
				times = append(times, p.stagedAt)
			}
		}
		slices.Sort(times)
		cutoff = max(cutoff, times[len(times)-maxGone/2])
	}
	g.removePeers(func(p *peer) bool { return !p.present() && p.stagedAt <= cutoff })
}

// fewest is min, where zero stands for none.
func fewest(a, b int) int {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}
