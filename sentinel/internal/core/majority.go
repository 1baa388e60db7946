package core

// majority reports whether those who agree are a majority of the voters,
// whoever the voters turn out to be. A sidecar that is joining or leaving may
// count on one side of a partition and not on the other, so it is taken at its
// worst: left out if it agrees, and counted if it does not.
func (g *group) majority(selfAgrees bool, agrees func(*peer) bool) bool {
	yes, total := 0, 0
	add := func(stage Stage, agreed bool) {
		switch {
		case stage == Gone:
		case !agreed:
			total++
		case stage == Voting:
			yes++
			total++
		}
	}
	add(g.self.Stage, selfAgrees)
	for _, p := range g.peers {
		add(p.Stage, p.present() && agrees(p))
	}
	return 2*yes > total
}

// voters counts those who surely vote, this sidecar included.
func (g *group) voters() int {
	if g.self.Stage == Voting {
		return g.tally().voting + 1
	}
	return g.tally().voting
}

// round reports whether a majority has answered, to the given effect, questions
// that were sent at or after the given time. If not, it has them asked.
//
// Each question carries this sidecar's view and each answer is merged, so
// after a round both sides know all that the other knew at that time.
func (g *group) round(since instant, agrees func(*peer) bool) bool {
	if g.majority(true, func(p *peer) bool { return p.answeredAt >= since && agrees(p) }) {
		return true
	}
	g.canvass(since)
	return false
}

func (g *group) heardSince(since instant) bool {
	return g.round(since, func(*peer) bool { return true })
}

// upheldSince reports whether the config was still in force at some moment
// after the given time: a majority held it, and none had voted to replace it.
func (g *group) upheldSince(since instant, also func(*peer) bool) bool {
	return g.lapsedSince == 0 && g.settled() &&
		g.round(max(since, g.configAt), func(p *peer) bool { return p.holdsConfig() && also(p) })
}

// settled reports whether no election is known whose outcome is still open.
// Durable mode needs proof; otherwise it is enough that nobody is seen leading.
func (g *group) settled() bool {
	return g.promised <= g.epoch || g.confirmations() == 0 && g.m.now >= g.deferUntil
}

func (p *peer) holdsConfig() bool {
	g, config := p.g, p.view.Config
	if config.Epoch != g.epoch || config.Master.IsZero() || g.find(config.Master) != g.master {
		return false
	}
	return g.confirmations() == 0 || config.RunID == g.runID && !p.view.Unstored
}

func anyPeer(*peer) bool { return true }
