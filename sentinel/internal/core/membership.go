package core

import (
	"log/slog"
	"slices"
	"time"
)

// foundingWait lets sidecars that start together hear one another's first hello.
const foundingWait = 500 * time.Millisecond

// tendRoster lets this sidecar into the voter set, and vanished ones out of it.
//
// Either change first puts the sidecar in an in-between stage, and is final
// only once a majority has stored that. Any later majority then includes one
// who knows, and so two sides of a partition cannot each count a majority.
func (g *group) tendRoster() {
	if g.master == nil || g.m.tilted() {
		return
	}
	g.pruneGone()
	g.join()
	g.forgetPeers()
	g.inheritEpochs()
}

func (g *group) join() {
	if g.self.Stage != Joining || !g.sure() {
		return
	}
	switch coverage := g.census.Since(g.selfAt, g.m.now); {
	case g.voters() > 0:
		// Half of the very roster that it left may take it back, but only the half
		// with the master: the other half does not count it, and would serve on.
		// Both halves have the master if the other one is heard, so it listens first.
		count := g.round(g.selfAt, (*peer).hasOurRoster)
		apart := func(p *peer) bool {
			return p.counts() && !p.sentinel && p.helloAt > g.selfAt && p.answeredAt < g.selfAt
		}
		returns := g.leftFrom == g.peersDigest() && coverage.Anchored >= g.helloPeriod()*3/2 && !slices.ContainsFunc(g.peers, apart)
		if admitted := count.Majority() || count.Blocks() && returns; !admitted {
			return
		}
	case !g.noFleetExists() || !g.quietSince(g.selfAt) || g.m.since(g.startedAt) < foundingWait:
		return
	case coverage.Whole == 0:
		g.skipEpochs()
	}
	g.becomeVoter()
}

func (g *group) becomeVoter() {
	// It must not tip an election that began before it was counted.
	if g.promised > g.leaderEpoch {
		g.leader, g.leaderEpoch = "", g.promised
	}
	g.leftFrom = 0
	g.setStage(Voting)
	g.say(slog.LevelInfo, "this sidecar is now one of %d voters", g.voters())
}

// peersDigest covers those who have gone, too, so that it shows any coming and going.
func (g *group) peersDigest() uint64 {
	digest := uint64(1)
	for _, p := range g.peers {
		digest += p.hash()
	}
	return digest
}

// noFleetExists reports whether no peer votes, and none may that has yet to tell.
func (g *group) noFleetExists() bool {
	return g.voters() == 0 && all(g.peers, func(p *peer) bool { return !p.present() || p.Stage == Joining && p.Generation > 0 })
}

// hasOurRoster reports whether its last answer showed that it had stored this
// sidecar's entries. A Redis Sentinel has its own list, from the hellos.
func (p *peer) hasOurRoster() bool {
	return p.sentinel || !p.view.Unstored && p.view.Believes
}

// Leave gives up voting and says goodbye. The goodbye is a whole view, so the
// votes that this sidecar gave are not lost with it.
func (m *Machine) Leave() {
	m.left = true
	m.changed() // The marks are stored as they are now.
	for _, g := range m.groups {
		if a := g.attempt; a != nil && a.phase < handingOver {
			g.abort("-failover-abort-not-elected", "this sidecar is stopping")
		}
		// The last one has nobody to tell, and so comes back as it was.
		if g.self.Stage != Gone && g.tally().present > 0 {
			if g.self.Stage == Voting && g.sure() {
				g.leftFrom = g.peersDigest()
			}
			g.setStage(Gone)
			g.spreadNews()
		}
	}
}

// Departed reports whether the goodbye has been stored and every peer tried,
// and any promotion that was under way has ended.
func (m *Machine) Departed() bool {
	for _, g := range m.groups {
		if a := g.attempt; a != nil && a.phase < repointing {
			return false
		}
		untold := func(p *peer) bool { return p.inTouch() && (p.owed || p.asking && p.answeredAt < g.selfAt) }
		if slices.ContainsFunc(g.peers, untold) {
			return false
		}
	}
	return m.disk.saved == m.disk.version || m.disk.problem != ""
}
