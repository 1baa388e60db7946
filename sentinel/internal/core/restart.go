package core

import (
	"log/slog"
	"slices"
)

// verifyMaster ties the config to one Redis process and its history. Commands
// are routed to that process only, so a restarted master must pass here first.
func (g *group) verifyMaster() {
	n := g.master
	if n == nil || !n.reachable() || !n.info.Master || n.info.Loading {
		return
	}
	if n.info.RunID == g.runID {
		g.sawMasterUp = true
		g.followHistory()
		return
	}
	if g.masterLostData() || !g.mayTrustNewProcess() {
		return
	}
	if g.runID != "" {
		g.say(slog.LevelWarn, "master %s has restarted, and stays master: no reachable replica has more of the data", n.announced())
	}
	g.runID, g.history = n.info.RunID, g.history.continuedBy(&n.info, n.position())
	g.m.changed()
}

// followHistory keeps up with a master that takes a new replication ID without
// a promotion, as it does when it makes a backlog for its first replica.
func (g *group) followHistory() {
	info := &g.master.info
	if info.ReplID == g.history.ID || g.master.infoAt < g.configAt {
		return
	}
	position := g.master.position()
	if position == offLine {
		position = g.history.Start
	}
	g.history = g.history.continuedBy(info, position)
	if info.ReplID2 == "" {
		// It may have taken writes that no former replica has seen.
		g.history.Start = max(g.history.Start+1, info.Offset)
	}
	g.m.changed()
}

func (g *group) mayTrustNewProcess() bool {
	if g.confirmations() > 0 {
		// Only an election can replace a process that has confirmed writes, so
		// make sure that the fleet knows of none.
		return g.runID == "" && g.doubtSince == 0 && (g.voters() == 0 || g.heardSince(g.configAt))
	}
	if g.history.ID == "" || g.runID == "" && g.master.position() != offLine {
		return true
	}
	return all(g.replicas(), func(n *node) bool { return n.freshSince(g.master.bootedAt) || n.down() })
}

// masterLostData reports whether another process now sits at the master's
// address, with less of the set's data than a replica has.
func (g *group) masterLostData() bool {
	master := g.master
	if master.info.RunID == g.runID || master.infoAt < g.configAt {
		return false
	}
	position := master.position()
	if g.runID == "" && position != offLine {
		return false // It was chosen by an election that this sidecar has only heard of.
	}
	return slices.ContainsFunc(g.replicas(), func(n *node) bool {
		return n.identity == ours && !n.down() && g.history.includes(&n.info) && n.position() > position
	})
}

// protectReplicas parks replicas before they copy a master that has lost its
// data. Parking loses nothing, so it waits for no vote.
func (g *group) protectReplicas() {
	master := g.master
	if !master.current() || !master.info.Master || !g.masterLostData() {
		return
	}
	for _, n := range g.replicas() {
		if n.usable() && n.changeSent == 0 && n.follows(master) && n.position() > master.position() && n.mayRetryChange() {
			g.step(slog.LevelWarn, "detaching replica %s, so that it does not copy the restarted master", n.announced())
			n.change(Command{Op: OpPark})
		}
	}
}
