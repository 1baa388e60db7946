package core

import (
	"time"

	"mooring/sentinel/internal/health"
)

const defaultUnreachableAfter = time.Second

func (g *group) limits() health.Limits {
	s := &g.settings
	limits := health.Limits{DownAfter: s.DownAfter, RefusedAfter: s.RefusedAfter, UnreachableAfter: s.UnreachableAfter, Prompt: s.QuickSigns}
	if s.QuickSigns && s.UnreachableAfter == 0 {
		limits.UnreachableAfter = defaultUnreachableAfter
	}
	return limits
}

// weighSigns tries the machine of a silent master, and asks its replicas whether they still hear it.
func (g *group) weighSigns() {
	m, master := g.m, g.master
	if master == nil || master.signs.SilentSince() == 0 || master.down() {
		return
	}
	limits, signs := g.limits(), &master.signs
	if at := signs.NextKnock(limits); at != 0 && master.pingSent != 0 {
		if m.now >= at {
			signs.Knocking(m.now)
			m.emit(Knock{Link: master.link, Timeout: limits.KnockTimeout()})
		}
		m.wakeIn(signs.NextKnock(limits) - m.now)
	}
	isWitness := func(n *node) bool { return n != master && n.member && n.reachable() && n.follows(master) }
	witnesses := make([]*health.Witness, 0, 8)
	for _, n := range g.nodes {
		if isWitness(n) {
			witnesses = append(witnesses, &n.witness)
		}
	}
	since, again := signs.Weigh(m.now, limits, witnesses)
	if since == 0 {
		return
	}
	m.wakeIn(again - m.now)
	for _, n := range g.nodes {
		if isWitness(n) {
			n.freshSince(since)
		}
	}
}

// Knocked takes the outcome of a Knock.
func (m *Machine) Knocked(link LinkID, acknowledged bool) {
	if n := m.links[link]; n != nil {
		n.signs.Knocked(m.now, acknowledged)
	}
}
