package core

import (
	"fmt"
	"log/slog"
	"slices"

	"mooring/sentinel/internal/lineage"
)

// verifyMaster ties the config to one Redis process and its history. Commands
// are routed to that process only, so a restarted master must pass here first.
// It stays master if the choice of a failover would fall on it anyway.
func (g *group) verifyMaster() {
	n := g.master
	if n == nil || !n.current() {
		return
	}
	if g.objection = ""; !n.info.Master || n.info.Loading {
		return
	}
	if n.info.RunID == g.runID && n.info.ReplID == g.history.ID || !n.freshSince(g.toldAt()) {
		return
	}
	if n.info.RunID == g.runID {
		g.followHistory()
		return
	}
	if !g.elected() || g.confirmations() > 0 {
		if g.objection = g.objectToMaster(); g.objection != "" || !g.mayTrustNewProcess() {
			return
		}
	}
	if !n.reachable() {
		return
	}
	if g.runID != "" {
		g.say(slog.LevelWarn, "master %s has restarted with %s, and stays master: no replica has more", n.announced(), n.holding().Describe())
	}
	g.runID, g.history, g.historyAt = n.info.RunID, g.history.ContinuedBy(n.info.claimedPlace(), n.position()), g.m.now
	n.mark.Lead(n.info.report())
	g.m.changed()
}

// elected reports whether a master that is known by a hello alone is the process that was chosen
// by the election that the hello tells of. One that has restarted from a snapshot has the same IDs.
func (g *group) elected() bool {
	n := g.master
	return g.runID == "" && n.position() != lineage.OffLine && (n.info.RunID == g.namedRunID || n.feedsReplicas())
}

// toldAt is when the config last changed. An INFO from before then may be of a
// process, or a replication ID, that a peer has seen end.
func (g *group) toldAt() instant { return max(g.configAt, g.historyAt) }

// objectToMaster says why a new process at the master's address must not simply carry on.
func (g *group) objectToMaster() string {
	if g.confirmations() > 0 && g.runID != "" {
		return "it has restarted, and may lack confirmed writes" // Only an election can replace a process that has those.
	}
	f := g.field(0, true)
	master := f[0]
	if slices.ContainsFunc(f, func(c candidate) bool { return !c.neverMaster && lineage.Compare(c.held, master.held) == lineage.More }) {
		return "it has restarted without the data that a replica still has"
	}
	if master.unfit != "" {
		return ""
	}
	if best, _ := f.best(); best.node != g.master {
		return fmt.Sprintf("it has restarted, and %s may have newer data", best.announced())
	}
	if problem := g.reservation(f, master, true); problem != "" {
		return "it has restarted: " + problem
	}
	return ""
}

func (g *group) mayTrustNewProcess() bool {
	switch {
	case !g.informed() && (g.runID != "" || len(g.peers) > 0):
		return false // The fleet may know what this process has lost.
	case g.attempt != nil, g.m.now < g.deferUntil:
		return false // A leader is choosing.
	case g.confirmations() > 0 && (!g.informed() || !g.noFleetExists() && !g.heardSince(g.configAt)):
		return false
	}
	return g.replicasLookedAt(g.master.bootedAt, false)
}

// followHistory keeps up with a master that takes a new replication ID without
// a promotion, as it does when it makes a backlog for its first replica.
func (g *group) followHistory() {
	info := &g.master.info
	position := g.master.position()
	if position == lineage.OffLine {
		position = g.history.Start
	}
	g.history = g.history.ContinuedBy(info.claimedPlace(), position)
	if info.ReplID2 == "" {
		// It may have taken writes that no former replica has seen.
		g.history.Start = max(g.history.Start+1, info.Offset)
	}
	g.m.changed()
}
