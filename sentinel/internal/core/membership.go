package core

import (
	"log/slog"
	"slices"
)

// unseenEpochs are skipped by a minority that forgets the rest. If those live,
// they cannot have promoted, but may have named the same master in later epochs.
const unseenEpochs = 1000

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
	g.watchWholeSet()
	g.join()
	g.forgetPeers()
}

func (g *group) join() {
	if g.self.Stage != Joining || g.doubtSince != 0 {
		return
	}
	switch {
	case g.voters() > 0:
		if !g.round(g.selfAt, (*peer).hasOurRoster) {
			return
		}
	case !g.noFleetExists() || !g.master.reachable() || g.master.listenedFor() < g.listenWindow():
		return
	}
	// It must not tip an election that began before it was counted.
	if g.promised > g.leaderEpoch {
		g.leader, g.leaderEpoch = "", g.promised
	}
	g.lapsedSince = 0
	g.setStage(Voting)
	g.say(slog.LevelInfo, "this sidecar is now one of %d voters", g.voters())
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

func (g *group) forgetPeers() {
	m := g.m
	g.vanished = nil
	for _, p := range g.peers {
		if p.vanished() {
			g.vanished = append(g.vanished, p.ID)
		}
	}
	if !m.votes() && !m.left {
		return // A non-voter takes the voters' word for it.
	}
	var changed []Member
	for _, id := range g.vanished {
		p := g.peer(id)
		if stage := g.nextStage(p); stage != p.Stage {
			if stage == Gone && !g.majority(true, (*peer).inTouch) {
				m.raiseEpoch(g, m.currentEpoch+unseenEpochs)
			}
			g.restage(p, stage)
			changed = append(changed, p.Member)
		}
	}
	if len(changed) > 0 {
		g.tellFleet(changed...)
	}
}

func (p *peer) vanished() bool {
	m := p.g.m
	return p.present() && !p.sentinel && p.failingSince != 0 &&
		m.since(max(p.heardAt, p.knownAt)) >= m.settings.ForgetAfter
}

func (g *group) nextStage(p *peer) Stage {
	m := g.m
	// One that is alive, and could promote, would have sent a hello by now.
	if silence := 2 * g.helloPeriod(); g.wholeSince != 0 && m.since(max(g.wholeSince, p.heardAt)) >= silence {
		return Gone
	}
	if g.lapsedSince != 0 {
		return p.Stage
	}
	if p.Stage == Leaving {
		if g.round(p.stagedAt, (*peer).hasOurRoster) {
			return Gone
		}
		return Leaving
	}
	due := max(p.heardAt, p.knownAt) + m.settings.ForgetAfter + g.turn()
	agrees := func(other *peer) bool { return slices.Contains(other.view.Vanished, p.ID) }
	if m.now >= due && g.round(due, agrees) {
		return Leaving
	}
	return p.Stage
}

// watchWholeSet notes since when no other side could have promoted: every
// promotable replica follows the master, and this sidecar hears its hellos.
// A master that is merely silent could be across a partition with the real
// majority, so it must answer, or its host must say that it is gone.
func (g *group) watchWholeSet() {
	master := g.master
	heard := func(n *node) bool { return n.reachable() && n.listeningSince != 0 }
	replicas := g.replicas()
	whole := (heard(master) || master.refusedSince != 0 && slices.ContainsFunc(replicas, heard)) &&
		all(replicas, func(n *node) bool { return n.neverMaster || heard(n) && !n.mayHaveBeenPromoted() })
	switch {
	case whole && g.wholeSince == 0:
		g.wholeSince = g.m.now
	case !whole:
		g.wholeSince = 0
	}
}

// mayHaveBeenPromoted rules out replicas within the set, former masters and empty nodes.
func (n *node) mayHaveBeenPromoted() bool {
	if !n.info.Master {
		upstream := n.upstream()
		return !n.parked() && (upstream == nil || !upstream.member)
	}
	return n.info.Keys > 0 && (n.position() == offLine || n.g.history.includes(&n.info))
}

// Leave gives up voting and says goodbye. The goodbye is a whole view, so the
// votes that this sidecar gave are not lost with it.
func (m *Machine) Leave() {
	m.left = true
	for _, g := range m.groups {
		if a := g.attempt; a != nil && a.phase < handingOver {
			g.abort("-failover-abort-not-elected", "this sidecar is stopping")
		}
		// The last one has nobody to tell, and so comes back as it was.
		if g.self.Stage != Gone && g.tally().present > 0 {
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
