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
		g.masterSeenAt = g.m.now
		g.followHistory()
		return
	}
	if !n.freshSince(g.configAt) || !g.mayTrustNewProcess() {
		return
	}
	if g.runID != "" {
		g.say(slog.LevelWarn, "master %s has restarted, and stays master: no replica in reach has more of the data", n.announced())
	}
	g.runID, g.history = n.info.RunID, g.history.continuedBy(&n.info, n.position())
	g.m.changed()
}

// followHistory keeps up with a master that takes a new replication ID without
// a promotion, as it does when it makes a backlog for its first replica.
func (g *group) followHistory() {
	info := &g.master.info
	// A peer may have told of the next ID before this INFO shows it.
	if info.ReplID == g.history.ID || g.history.hasLeft(info.ReplID) || g.master.infoAt < g.configAt {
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
	master := g.master
	durable := g.confirmations() > 0
	switch {
	case durable && g.runID != "":
		return false // Only an election can replace a process that has confirmed writes.
	case g.masterLostData():
		// Where most voters have long taken it, and written to it, the matter is settled.
		took := func(p *peer) bool {
			return p.answeredAt >= master.bootedAt && p.view.Config.Epoch == g.epoch && p.view.Config.RunID == master.info.RunID
		}
		// So it is where too few object for a failover: they could only hold for ever.
		outvoted := master.down() && g.odownSince == 0 && g.m.since(master.downSince) > g.settings.DownAfter+g.turn()
		return !durable && slices.ContainsFunc(g.peers, took) && g.majority(outvoted, took)
	case durable:
		return g.doubtSince == 0 && (g.noFleetExists() || g.heardSince(g.configAt))
	case g.runID == "" && master.position() != offLine:
		return true
	case g.doubtSince != 0:
		return false // The fleet may know what this process has lost.
	}
	return all(g.replicas(), g.cannotHaveMore)
}

// cannotHaveMore reports whether a replica is no reason to wait before a new
// master process is trusted. One that is silent may only be cut off, and is
// waited for as long as it would still count.
func (g *group) cannotHaveMore(n *node) bool {
	master := g.master
	switch {
	case n.freshSince(master.bootedAt), g.runID == "" && n.listing.Online:
		return true
	case !n.down():
		return false
	}
	suspect := master.position() == offLine && master.info.Keys == 0 && n.refusedSince == 0 && n.syncedRunID != ""
	return !suspect || g.m.since(master.bootedAt) > g.m.settings.ForgetAfter
}

// masterLostData reports whether a process that is not the verified one sits at
// the master's address, with less of the set's data than a replica has.
func (g *group) masterLostData() bool {
	master := g.master
	if master.info.RunID == g.runID || master.infoAt < g.configAt {
		return false
	}
	if g.runID == "" && master.position() != offLine {
		return false // It was chosen by an election that this sidecar has only heard of.
	}
	return slices.ContainsFunc(g.replicas(), (*node).hasMoreThanMaster)
}

func (n *node) hasMoreThanMaster() bool {
	g, master := n.g, n.g.master
	switch {
	case n.down() || n.identity == stranger:
		return false
	case g.history.includes(&n.info):
		return n.position() > master.position()
	}
	// Without a history to go by, an empty master is still no match for a full replica.
	return master.position() == offLine && master.info.Master && master.info.Keys == 0 && !master.info.Loading &&
		n.info.Keys > 0 && !n.info.LinkUp && (n.parked() || n.follows(master))
}

// protectReplicas parks replicas before they copy a master that has lost its
// data. Parking loses nothing, so it waits for no vote.
func (g *group) protectReplicas() {
	master := g.master
	if !master.current() || !master.info.Master || !g.masterLostData() {
		return
	}
	for _, n := range g.replicas() {
		if n.usable() && n.changeSent == 0 && n.follows(master) && n.hasMoreThanMaster() && n.mayRetryChange() {
			g.step(slog.LevelWarn, "detaching replica %s, so that it does not copy the restarted master", n.announced())
			n.change(Command{Op: OpPark})
		}
	}
}
