package core

import (
	"log/slog"
	"slices"
	"time"

	"mooring/sentinel/internal/forgetting"
	"mooring/sentinel/internal/voters"
)

// unseenEpochs are skipped by those who go on without voters that may be out of
// sight. If those live, they may have used later epochs than are known here.
const unseenEpochs = 1000

// skipEpochs adds a random number, as the other side may be skipping too.
func (g *group) skipEpochs() {
	g.m.raiseEpoch(g, g.m.currentEpoch+unseenEpochs+uint64(g.m.random(unseenEpochs)))
}

func (g *group) forgetPeers() {
	m := g.m
	g.vanished = nil
	var changed []Member
	for _, p := range g.peers {
		if !p.present() || p.sentinel || p.failingSince == 0 {
			continue
		}
		if p.away() >= m.settings.ForgetAfter {
			g.vanished = append(g.vanished, p.ID)
		}
		if !m.votes() && !m.left {
			continue // A non-voter takes the voters' word for it.
		}
		switch g.judgeAbsence(p) {
		case forgetting.Keep:
			continue
		case forgetting.Propose:
			g.restage(p, Leaving)
		case forgetting.Forget:
			if p.counts() && !g.majority(true, (*peer).inTouch) {
				g.skipEpochs()
			}
			g.restage(p, Gone)
		}
		changed = append(changed, p.Member)
	}
	if len(changed) > 0 {
		g.tellFleet(changed...)
	}
}

// dropUnlisted lets a non-voter drop the vanished peers that a voter has no entry
// for. A fleet that never knew them will never say that they have gone.
func (g *group) dropUnlisted(voter *peer, view *View) {
	if g.m.settings.Voter || len(g.vanished) == 0 || voter.Stage != Voting || view.Lapsed || !view.hasWholeRoster() {
		return
	}
	g.removePeers(func(p *peer) bool {
		return slices.Contains(g.vanished, p.ID) && !slices.ContainsFunc(view.Roster, func(e Member) bool { return e.ID == p.ID })
	})
}

func (p *peer) awaySince() instant { return max(p.heardAt, p.knownAt) }

func (p *peer) away() time.Duration { return p.g.m.since(p.awaySince()) }

func (g *group) judgeAbsence(p *peer) forgetting.Verdict {
	m := g.m
	lastAt := p.awaySince()
	absence := forgetting.Case{
		Away: p.away(), After: m.settings.ForgetAfter, Proposed: p.Stage == Leaving, Sure: g.sure(),
		Outside:  g.self.Stage == Joining && p.heardAt == 0 && !slices.ContainsFunc(g.peers, (*peer).heardVoting),
		Coverage: g.census.Since(lastAt, m.now),
		Patience: voters.Patience{Window: 2 * g.helloPeriod(), Grace: g.grace()},
	}
	successor := func(other *peer) bool { return other.present() && !other.counts() && other.helloAt > lastAt }
	absence.Succeeded = absence.Away >= absence.After && p.counts() && slices.ContainsFunc(g.peers, successor)
	return forgetting.Decide(absence, func() voters.Count {
		if absence.Proposed {
			return g.round(p.stagedAt, (*peer).hasOurRoster)
		}
		due := lastAt + absence.After + g.turn()
		if m.now < due {
			return voters.Count{}
		}
		return g.round(due, func(other *peer) bool {
			// A joiner has no say, and a Redis Sentinel none about a joiner or to one.
			return other.Stage == Joining || other.sentinel && (p.Stage == Joining || g.self.Stage == Joining) || slices.Contains(other.view.Vanished, p.ID)
		})
	})
}

func (p *peer) heardVoting() bool { return p.Stage == Voting && p.heardAt != 0 }

// forgetReplicas drops a replica that a healthy master has long gone without.
// Left in the set, it would count against every majority of the nodes.
func (g *group) forgetReplicas() {
	m := g.m
	for _, n := range g.replicas() {
		if n.reachable() || !n.listing.Addr.IsZero() && g.masterHealthy() {
			n.missingSince = m.now
			continue
		}
		if m.settings.KeepReplicas || !n.down() || !g.masterHealthy() {
			continue
		}
		// The census is about sidecars, and says nothing of who still uses a replica.
		absence := forgetting.Case{
			Away: m.since(n.missingSince), After: m.settings.ForgetAfter, Needed: !g.canSpare(n), Proposed: true, Sure: g.sure(),
			Patience: voters.Patience{Window: g.listenWindow()},
		}
		due := n.missingSince + absence.After
		if forgetting.Decide(absence, func() voters.Count { return g.upholders(due, anyPeer) }) == forgetting.Forget && g.master.freshSince(due) {
			g.say(slog.LevelInfo, "forgetting replica %s, which has been gone for %s", n.announced(), m.settings.ForgetAfter)
			n.member, n.forgotten, n.syncedRunID = false, true, ""
			m.changed()
		}
	}
}
