package core

import (
	"fmt"
	"log/slog"
	"slices"
	"time"
)

// coldStart lets the replication topology name the master where no fleet does.
func (g *group) coldStart() {
	g.dropOutdatedState()
	misnamed := g.master != nil && g.epoch == 0 && g.runID == "" && g.master.reachable() && !g.master.info.Master
	if g.master != nil && !misnamed {
		return
	}
	master, problem := g.readTopology()
	if master == nil {
		g.startProblem = problem
		return
	}
	if g.master == nil && !g.waitedForFleet(master) {
		g.startProblem = "listening for a fleet that already watches this replica set"
		return
	}
	if master != g.master {
		g.say(slog.LevelInfo, "no fleet names a master, so the replication topology does: %s", master.announced())
		g.switchTo(master, Config{Epoch: g.epoch}, "")
	}
}

// waitedForFleet reports whether a fleet would have been heard by now. It waits
// longer than a fleet takes to accept a restarted node and send it a hello,
// and twice that for a lone master, which is how a returning one looks.
func (g *group) waitedForFleet(master *node) bool {
	return master.listenedFor() >= g.startWindow(master)
}

func (g *group) startWindow(master *node) time.Duration {
	window := g.listenWindow() * 8 / 7
	if len(g.followersOf(master)) == 0 && master.info.RunID != g.storedRunID {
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
	if len(masters) == 0 {
		if silent > 0 {
			return nil, "only replicas answer, and their master does not" + g.firstTrouble()
		}
		// All are replicas. Naming any of them lets an election find the freshest.
		return slices.MinFunc(answering, func(a, b *node) int { return compareAddrs(a.addr, b.addr) }), ""
	}
	master := slices.MaxFunc(masters, func(a, b *node) int { return len(g.followersOf(a)) - len(g.followersOf(b)) })
	for _, rival := range masters {
		if rival != master && !g.outranks(master, rival) {
			return nil, fmt.Sprintf("both %s and %s are masters; make one a replica of the other", master.addr, rival.addr)
		}
	}
	if len(g.followersOf(master)) == 0 && (len(answering) > 1 || silent > 0) && len(master.info.Replicas) == 0 {
		return nil, fmt.Sprintf("%s is a master without replicas, and the other nodes do not confirm it%s", master.addr, g.firstTrouble())
	}
	return master, ""
}

// outranks reports whether a rival is plainly a leftover beside the master.
func (g *group) outranks(master, rival *node) bool {
	if len(g.followersOf(master)) == 0 || len(rival.info.Replicas) > 0 {
		return false
	}
	superseded := master.info.ReplID2 != "" &&
		(rival.info.ReplID == master.info.ReplID2 || rival.info.ReplID2 == master.info.ReplID2)
	return superseded || rival.info.Keys == 0 && !rival.info.Loading
}

func (g *group) firstTrouble() string {
	for _, n := range g.nodes {
		if !n.current() && n.trouble != "" {
			return fmt.Sprintf(" (%s: %s)", n.announced(), n.trouble)
		}
	}
	return ""
}

// dropOutdatedState starts afresh when everything has restarted on new
// addresses: no stored node answers, and the configured names lead to a
// working replica set that has none of the stored history.
func (g *group) dropOutdatedState() {
	if g.started || g.master == nil || g.historySurvives() {
		return
	}
	var fresh *node
	for _, n := range g.nodes {
		if n.stored && n.current() && n.identity != stranger {
			return
		}
		if n.reachable() && n.info.Master && n.namedBySettings() && len(n.info.Replicas) > 0 {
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
	g.master, g.runID, g.history = nil, "", History{}
	g.peers = nil
	g.rosterChanged()
	g.setStage(Joining)
}
