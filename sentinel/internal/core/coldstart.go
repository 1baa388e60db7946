package core

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"mooring/sentinel/internal/lineage"
)

// coldStart lets the replication topology name the master where no fleet does.
func (g *group) coldStart() {
	g.dropOutdatedState()
	open := g.master == nil ||
		g.epoch == 0 && g.runID == "" && g.attempt == nil && (g.presumed || g.master.reachable() && !g.master.info.Master)
	if !open {
		return
	}
	master, problem := g.readTopology()
	if master == nil {
		g.startProblem = problem
		return
	}
	acts := master.reachable() && master.info.Master
	if g.master == nil && !g.waitedForFleet(master) {
		g.startProblem = "listening for a fleet that already watches this replica set"
		return
	}
	if master != g.master && (g.master == nil || acts || g.master.reachable() && !master.reachable()) {
		g.say(slog.LevelInfo, "no fleet names a master, so the replication topology does: %s", master.announced())
		g.switchTo(master, Config{Epoch: g.epoch}, "")
		g.presumed = !acts
	}
}

// waitedForFleet reports whether a fleet would have been heard by now. It waits
// longer than a fleet takes to accept a restarted node and send it a hello,
// and twice that for a lone master, which is how a returning one looks.
func (g *group) waitedForFleet(master *node) bool {
	return slices.ContainsFunc(g.nodes, func(n *node) bool {
		return (n == master || !master.current()) && n.listenedFor() >= g.startWindow(master)
	})
}

func (g *group) startWindow(master *node) time.Duration {
	window := g.listenWindow() * 8 / 7
	if master != nil && len(g.followersOf(master)) == 0 && master.info.RunID != g.storedRunID {
		return 2 * window
	}
	return window
}

func (g *group) followersOf(master *node) []*node {
	return slices.DeleteFunc(slices.Clone(g.nodes), func(n *node) bool { return !n.usable() || !n.follows(master) })
}

// readTopology returns the node that replication shows to be the master, or why it shows none.
func (g *group) readTopology() (*node, string) {
	var masters, answering []*node
	_, silent := g.seedAddrs()
	for _, n := range g.nodes {
		switch {
		case n.reachable():
			answering = append(answering, n)
			if n.info.Master {
				masters = append(masters, n)
			}
		case n.identity != alias && !n.forgotten:
			silent++
		}
	}
	if len(answering) == 0 {
		return nil, "no Redis node answers" + g.firstTrouble()
	}
	absent := g.absentMaster(answering)
	if len(masters) == 0 {
		// Naming any node lets an election find the freshest.
		return cmp.Or(absent, slices.MinFunc(answering, func(a, b *node) int { return compareAddrs(a.addr, b.addr) })), ""
	}
	master := slices.MaxFunc(masters, func(a, b *node) int { return len(g.followersOf(a)) - len(g.followersOf(b)) })
	for _, rival := range masters {
		if rival != master && !g.outranks(master, rival) {
			return nil, fmt.Sprintf("both %s and %s are masters; make one a replica of the other, or name one with `mooring failover --force --to`", master.addr, rival.addr)
		}
	}
	switch {
	case len(g.followersOf(master)) > 0 || len(master.info.Replicas) > 0:
	case absent != nil:
		return absent, ""
	case silent > 0 && master.listenedFor() < g.grace():
		// It may be a former master, whose successor is slower to come back.
		return nil, fmt.Sprintf("%s is a master without replicas, and the other nodes do not confirm it%s", master.addr, g.firstTrouble())
	}
	return master, ""
}

// absentMaster returns a node that does not answer, and that a replica was fed by or is configured to follow.
func (g *group) absentMaster(answering []*node) *node {
	for _, n := range answering {
		if upstream := n.upstream(); upstream != nil && !upstream.current() && upstream.identity != alias &&
			(n.info.wasFed() || upstream.name != "" || slices.Contains(g.settings.Seeds, upstream.addr)) {
			return upstream
		}
	}
	return nil
}

// outranks reports whether a rival is plainly a leftover beside the master. IDs alone do not
// show that: a former master that restarts from its snapshot has those of a promoted replica.
func (g *group) outranks(master, rival *node) bool {
	return len(g.followersOf(master)) > 0 && len(rival.info.Replicas) == 0 && lineage.Covers(master.holding(), rival.holding())
}

func (g *group) firstTrouble() string {
	for _, n := range g.nodes {
		if trouble := cmp.Or(n.signs.Trouble(), n.infoProblem); !n.current() && trouble != "" {
			return fmt.Sprintf(" (%s: %s)", n.announced(), trouble)
		}
	}
	return ""
}

// dropOutdatedState starts afresh when everything has restarted on new
// addresses: no stored node answers, and the configured names lead to a
// working replica set.
func (g *group) dropOutdatedState() {
	if g.started() || g.master == nil {
		return
	}
	var fresh *node
	for _, n := range g.nodes {
		if n.stored && (n.name != "" || n.current() && n.identity != stranger) {
			return
		}
		if n.reachable() && n.info.Master && n.namedBySettings() && len(n.info.Replicas) > 0 && n.listenedFor() >= g.listenWindow() {
			fresh = n
		}
	}
	if fresh == nil || !g.master.stored {
		return
	}
	g.say(slog.LevelWarn, "no stored node answers, and the configured names lead to %s: starting afresh", fresh.addr)
	for _, n := range g.nodes {
		if n.stored {
			g.drop(n)
		}
	}
	g.master, g.runID, g.history = nil, "", lineage.History{}
	g.peers = nil
	g.rosterChanged()
	g.setStage(Joining)
}
