package core

import (
	"slices"
	"time"

	"mooring/sentinel/internal/lineage"
)

// staleFactor is Redis Sentinel's bound, in down-afters, on how long before
// the master's failure a replica may have lost it.
const staleFactor = 10

// holding is what a node holds now. Every choice between nodes compares these.
func (n *node) holding() lineage.Holding {
	g := n.g
	if !n.current() || n.identity == stranger || n.identity == alias || n.silent() {
		return lineage.Holding{}
	}
	report := n.report()
	// Once it has been fed by some master, its data is no longer what its file had.
	report.Logging = report.Logging && !n.info.wasFed()
	return lineage.Assess(&g.history, report, &n.mark, lineage.Circumstances{
		LastMaster: n.wasMaster(), Unbroken: n.unbroken(), StaleAfter: staleFactor * g.settings.DownAfter,
		Unwatched: n.mark.Line == "" && !n.knownProcess() && n != g.master,
		Confirms:  g.confirmations() > 0 && n.syncedRunID != "",
		// Durable mode confirms nothing on a master before a majority knows of it,
		// and a promotion that the master or an epoch has outlived has been given up.
		Promoted: n.alreadyPromoted() && (g.confirmations() == 0 && !n.mark.Behind() && n.roleSince >= g.configAt || n == g.successor),
	})
}

// report counts among a restarted node's keys those that it was last seen with
// and has since let expire or evicted. It has not lost them, and only a master drops them.
func (n *node) report() lineage.Report {
	report := n.info.report()
	if !n.knownProcess() {
		report.Keys = max(report.Keys, min(report.Keys+n.info.Expired, n.mark.Keys))
	}
	return report
}

// wasMaster tells the last master from a node that a cold start has only named to have one.
func (n *node) wasMaster() bool {
	g := n.g
	return n == g.master && (g.runID != "" || g.epoch > 0 || n.info.Master ||
		slices.ContainsFunc(g.nodes, func(other *node) bool { return other.upstream() == n }))
}

// unbroken reports whether this very process has been in the master's stream.
func (n *node) unbroken() bool {
	g, info := n.g, &n.info
	if n.knownProcess() || g.history.ID == "" && n.feedsReplicas() {
		return true
	}
	// One that has resumed a restarted master's stream has only what that had.
	return info.wasFed() && (g.history.ID == "" || info.ReplID == g.history.ID)
}

// knownProcess reports whether it is the process that last had the set's data here.
func (n *node) knownProcess() bool {
	return n.info.RunID != "" && (n.info.RunID == n.syncedRunID || n.info.RunID == n.g.runID)
}

func (n *node) feedsReplicas() bool {
	return n.info.Master && (slices.ContainsFunc(n.info.Replicas, func(r ListedReplica) bool { return r.Online }) ||
		slices.ContainsFunc(n.g.nodes, func(other *node) bool {
			return other.current() && other.info.LinkUp && other.info.ReplID == n.info.ReplID
		}))
}

// alreadyPromoted tells a promoted replica from one that restarted as a master,
// which reports the same IDs. So does a replaced master, if the one before it has come back.
func (n *node) alreadyPromoted() bool {
	history := &n.g.history
	return n.info.Master && n != n.g.master && n.info.ReplID2 != "" && n.info.ReplID2 == history.ID && !history.HasLeft(n.info.ReplID) &&
		(n.knownProcess() || n.syncedRunID == "" && len(n.info.Replicas) > 0)
}

// markNodes keeps what has been seen of each node's data, for when it has restarted.
func (g *group) markNodes() {
	master := g.master
	if master == nil {
		return
	}
	for _, n := range g.nodes {
		// An INFO from before the history was known could not be placed in it.
		if !n.member || !n.freshSince(g.toldAt()) || n.markedAt == n.infoAt || n.identity != ours {
			continue
		}
		elapsed, before := min(n.infoAt-n.markedAt, 2*infoPeriod), n.mark
		n.markedAt = n.infoAt
		n.mark.Unlogged = n.mark.Unlogged || n.staleFile
		if n == master && g.masterHealthy() && n.info.ReplID == g.history.ID {
			n.mark.Lead(n.info.report())
			g.raceReplicas(elapsed)
		} else {
			n.mark.Observe(&g.history, n.report(), !n.knownProcess())
		}
		if n.mark.Differs(&before) {
			g.m.changed()
		}
	}
}

// mergeMark takes a peer's mark. That may be from before the node restarted, so
// what the node has come back with is held against it anew, before any choice.
func (n *node) mergeMark(theirs lineage.Mark) {
	before := n.mark
	if n.mark.Merge(&n.g.history, theirs) {
		n.g.m.changed()
	}
	if n.mark != before && !n.knownProcess() && !n.info.LinkUp {
		n.markedAt = 0
	}
}

// raceReplicas includes the forgotten ones, which go on falling behind.
func (g *group) raceReplicas(elapsed time.Duration) {
	racers := g.replicas()
	for _, n := range g.nodes {
		if n.forgotten && !n.member && n.mark.Line != "" {
			racers = append(racers, n)
		}
	}
	for _, n := range racers {
		reached, before := lineage.OffLine, n.mark
		if n.listing.Online && (!n.current() || !n.info.Syncing) {
			reached = n.listing.Offset
		}
		if n.current() && n.info.LinkUp && n.info.ReplID == g.history.ID {
			reached = max(reached, n.info.Offset)
		} else if n.current() && before.Line == "" {
			n.mark.Lag = max(n.info.LinkDownFor, 0) // It fell behind before anyone watched.
		}
		if n.mark.Race(g.master.info.place(), reached, elapsed); n.mark.Differs(&before) {
			g.m.changed()
		}
	}
}

// nodeData says what each node holds, the master first.
func (g *group) nodeData() []NodeData {
	var data []NodeData
	for _, n := range append(g.contenders(), g.unidentified()...) {
		held := n.holding()
		text := held.Describe()
		if held.Source == lineage.Unseen {
			text += ": it " + g.unfitness(n)
		}
		data = append(data, NodeData{Addr: n.announced(), IP: n.addr, Text: text, Holding: held})
	}
	return data
}

// contenders returns the nodes that may have the set's data, the master first.
func (g *group) contenders() []*node {
	if g.master == nil {
		return slices.DeleteFunc(slices.Clone(g.nodes), func(n *node) bool { return n.identity == alias || n.forgotten })
	}
	return append([]*node{g.master}, g.replicas()...)
}

// unidentified returns the configured nodes that have yet to show whether they are contenders.
func (g *group) unidentified() []*node {
	contenders := g.contenders()
	return slices.DeleteFunc(slices.Clone(g.nodes), func(n *node) bool {
		return n.forgotten || n.identity != unverified || slices.Contains(contenders, n)
	})
}
