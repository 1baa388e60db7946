package core

import (
	"log/slog"
	"slices"
	"sort"
	"time"
)

// watchContact has commands held within down-after of a partition, and much
// sooner if writes flow. Answers count from when their question was sent.
func (g *group) watchContact() {
	m, s := g.m, &g.standing
	var audibleAt instant
	answers, lifeSigns := make([]instant, 0, 8), m.now
	for _, n := range g.members() {
		var answeredAt instant
		if n.identity == ours {
			answeredAt = n.answeredAt
		}
		if answers = append(answers, answeredAt); !n.neverMaster {
			audibleAt = max(audibleAt, answeredAt)
		}
		if n == g.master || !n.signs.Refusing() {
			lifeSigns = min(lifeSigns, answeredAt)
		}
	}
	s.Audible(audibleAt, m.now, max(m.settings.ForgetAfter/2, g.listenWindow()))
	if !g.informed() {
		g.doubtAt = 0
		return
	}
	// Most of the nodes answer, or all that run.
	slices.Sort(answers)
	contactAt := max(s.ContactAt(), answers[(len(answers)-1)/2], lifeSigns)
	usualLimit := g.settings.DownAfter * 19 / 20
	since, limit := m.now-g.quietLimit(), usualLimit
	if g.doubtAt != 0 {
		askAt, holdAt := g.doubtDeadlines()
		if limit = min(limit, holdAt-contactAt); m.now >= askAt {
			since = max(since, g.doubtAt)
		} else {
			m.wakeIn(askAt - m.now)
		}
	}
	if contactAt < since {
		// The nodes have gone quiet. Gossip would take too long to tell why.
		if contactAt = max(contactAt, g.votersAnsweredAt()); contactAt < since {
			g.canvass(since)
		}
	}
	if contactAt >= g.doubtAt {
		g.doubtAt, limit = 0, usualLimit
	}
	m.wakeIn(limit - m.since(contactAt))
	if s.Contact(contactAt, m.now, limit); !g.informed() {
		g.say(slog.LevelWarn, "holding commands: %s", cutOff)
	}
}

// quietLimit is how long the nodes may be quiet before the voters are asked. A large fleet spreads
// that out: were all to ask all at once, a machine that is only slow would never recover.
func (g *group) quietLimit() time.Duration {
	third := g.settings.DownAfter / 3
	if g.crowd() == 1 {
		return third
	}
	ahead, _ := g.peerIndex(g.m.id)
	return third + third*time.Duration(ahead)/time.Duration(len(g.peers))
}

// Unreplicated takes the proxy's word that no replica gets its writes. If this sidecar has been
// cut off with the master, each further write is lost, so it has to prove its contact at once.
func (m *Machine) Unreplicated(name string) {
	if g := m.group(name); g != nil && g.doubtAt == 0 && g.voters() > 0 {
		g.doubtAt = m.now
	}
}

// doubtDeadlines returns when the voters are asked, as the nodes have not answered, and when commands are held.
// A peer may have to be dialled and logged in to first.
func (g *group) doubtDeadlines() (askAt, holdAt instant) {
	var roundTrip time.Duration
	for _, n := range g.members() {
		roundTrip = max(roundTrip, min(n.roundTrip, g.settings.DownAfter/10))
	}
	slack := busyTick * time.Duration(g.crowd())
	return g.doubtAt + slack + roundTrip, g.doubtAt + 5*slack + 6*roundTrip
}

// votersAnsweredAt is the last time at which so many voters were in reach that the rest could not elect.
func (g *group) votersAnsweredAt() instant {
	answers := append(make([]instant, 0, 8), g.m.now)
	for _, p := range g.peers {
		answers = append(answers, p.answeredAt)
	}
	slices.Sort(answers)
	stale := sort.Search(len(answers), func(i int) bool {
		return !g.rulesOutFailover(max(answers[i], 1))
	})
	if stale == 0 {
		return 0
	}
	return answers[stale-1]
}
