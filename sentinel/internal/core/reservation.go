package core

import (
	"fmt"
	"slices"

	"mooring/sentinel/internal/lineage"
)

// reservation says why the others must not yet be made to copy the chosen node:
// one of them has more, or may have. Unless patient, it waits out no grace.
func (g *group) reservation(f field, chosen candidate, patient bool) string {
	if !g.masterContends() {
		if problem := shortfall(chosen.held); problem != "" {
			return "no replica can be promoted: " + chosen.announced().String() + " " + problem
		}
		return ""
	}
	complete := f.completes(chosen)
	for _, other := range f {
		// With a node that kept up at hand, more is waited for only where it is moments away.
		passedOver := other.neverMaster || other.stranded() || other.unfit == "" && other.node != g.master
		if other.node == chosen.node || complete && passedOver {
			continue
		}
		problem := ""
		switch order := lineage.Compare(other.held, chosen.held); {
		case order == lineage.More:
			problem = other.outweighs(chosen)
		case complete:
		case other.rivals(chosen):
			problem = fmt.Sprintf("nothing tells whether %s or %s has the newer data", chosen.announced(), other.announced()) + orForce
		case other.held.Source == lineage.Unseen, order == lineage.Unknown && (other.identity == unverified || other.unfit != "" && !other.neverMaster):
			problem = g.awaited(other.node, chosen, patient)
		}
		if problem != "" {
			return problem
		}
	}
	return ""
}

// completes reports whether a node can be taken to have all that the last master had.
func (f field) completes(c candidate) bool {
	// With no history, nothing says that the master with which it kept up was the last one.
	branched := func(other candidate) bool {
		return other.node != c.g.master && lineage.BranchesFrom(other.held, c.held) && other.rivals(c)
	}
	if c.g.history.ID == "" && slices.ContainsFunc(f, branched) {
		return false
	}
	return slices.ContainsFunc(f, func(witness candidate) bool {
		return witness.held.Grade == lineage.Current && lineage.Covers(c.held, witness.held)
	})
}

// rivals reports whether a node may have newer data than the chosen one, where both
// answer and cannot be compared. If neither can be traced, only replication tells.
func (c candidate) rivals(chosen candidate) bool {
	if c.held.Source == lineage.Unseen || chosen.held.Source == lineage.Unseen || lineage.Compare(c.held, chosen.held) != lineage.Unknown {
		return false
	}
	if c.held.Grade == lineage.Unproven && chosen.held.Grade == lineage.Unproven {
		return !c.follows(chosen.node) && !chosen.feedsReplicas() && (chosen.node != c.g.master || c.g.runID == "")
	}
	return lineage.Rivals(c.held, chosen.held)
}

// outweighs is the problem with a node that has more than the chosen one, and was not chosen.
func (c candidate) outweighs(chosen candidate) string {
	problem := fmt.Sprintf("%s has more data than %s", c.announced(), chosen.announced())
	switch {
	case c.unfit == "":
		return problem + orForce
	case c.neverMaster:
		return problem + ", and priority 0, so give it a priority" + orForce
	}
	return problem + ", and " + c.unfit
}

// awaited says why a node that is out of sight is waited for, if it is. What is
// known to be short never replaces one that should have more. Otherwise
// the wait is the grace, since nodes that stopped together do not start together.
func (g *group) awaited(absent *node, chosen candidate, patient bool) string {
	mark, short := &absent.mark, chosen.held.Grade == lineage.Short
	keptUp := !mark.Behind() && !mark.Lost
	since := max(chosen.bootedAt, absent.addedAt)
	if absent.identity != stranger {
		since = max(since, absent.validAt)
	}
	since = max(since, min(absent.movedAt, since+g.grace())) // A new address says that it is on its way.
	// A snapshot that is newer than the stored marks looks whole, but a replica's file may have gone on.
	whole := chosen.held.Grade == lineage.Current || chosen.held.Grade == lineage.Intact && !mark.FileOutweighs(&g.history, chosen.held)
	switch {
	case chosen.wasMaster() && (whole || g.history.ID == "" && chosen.info.Master && (!short || !absent.current())), g.namesLeadTo(chosen.node):
		return ""
	case short && (keptUp && absent.wasMaster() && (g.history.ID != "" || chosen.info.Follows != ParkedAt) || mark.FileOutweighs(&g.history, chosen.held)):
		return fmt.Sprintf("%s %s, and %s, which has more, %s", chosen.announced(), shortfall(chosen.held), absent.announced(), g.unfitness(absent)) + orForce
	case !short && !keptUp, !patient, g.m.since(since) >= g.grace():
		return ""
	}
	return fmt.Sprintf("%s, which may have more data than %s, %s; it is given %s to come back", absent.announced(), chosen.announced(), g.unfitness(absent), g.grace())
}

// shortfall says what a node is known to lack, if that is much.
func shortfall(held lineage.Holding) string {
	switch {
	case held.Grade > lineage.Short:
		return ""
	case held.Source == lineage.Empty:
		return "has none of the set's data"
	}
	return "lost the master long ago, or has restarted with older data"
}

// namesLeadTo reports whether the configured names now stand for a working
// replica set around this node, and for nothing of the one that was known.
// A node that the master was seen to leave behind is part of that one.
func (g *group) namesLeadTo(n *node) bool {
	return g.confirmations() == 0 && g.master.name == "" && n.feedsReplicas() && !n.mark.Behind() &&
		n.namedBySettings() && !g.master.namedBySettings() && !g.historySurvives()
}
