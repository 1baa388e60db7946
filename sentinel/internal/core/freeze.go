package core

import (
	"cmp"
	"fmt"
	"slices"

	"mooring/sentinel/internal/lineage"
)

func (g *group) mustFreeze(n *node) bool {
	switch a := g.attempt; {
	case n.neverMaster || n.identity != ours:
		return false
	case n != g.master:
		return true
	case a != nil && a.forced() && n.info.Master && n == g.find(a.request.To):
		// It is compared with no other, and parking it would show sidecars that go by the nodes' roles its rival as the only master.
		return false
	}
	return n.down() || !g.masterHealthy()
}

// freeze fixes a node's data, and reports whether that is done. Parking lasts
// however long the leader stalls, which a pause with a timeout would not.
func (g *group) freeze(n *node) bool {
	a := g.attempt
	if !n.reachable() || n.changeSent != 0 {
		return false
	}
	if a.frozen[n] != n.link {
		a.frozen[n] = n.link
		if n.info.Master && n != g.master {
			n.change(Command{Op: OpFence}) // It follows nobody, and keeps its history this way.
		} else {
			n.change(Command{Op: OpPark, Fence: true})
		}
		return false
	}
	return true
}

// isFrozen holds for any node that could be frozen, until the freezing begins.
func (g *group) isFrozen(n *node, since instant) bool {
	a := g.attempt
	if !n.reachable() || n.info.Loading {
		return false
	}
	if a == nil || a.frozen == nil {
		return true
	}
	return a.frozen[n] == n.link && n.changeSent == 0 && n.changeProblem == "" && n.infoAt >= since &&
		(n.parked() || n.info.Master && n != g.master)
}

// checkDurableChoice passes a choice only if it must hold every confirmed write.
func (g *group) checkDurableChoice(f field, chosen candidate, request *FailoverRequest, since instant) (*node, string) {
	if chosen.node == g.master && chosen.held.Source == lineage.Log && (request == nil || request.To.IsZero()) {
		// Replicas that never stopped are proof, and a file may lack its last second.
		if heir, problem := f[1:].best(); problem == "" && heir.held.Grade == lineage.Current && g.durableDoubt(f, heir, since) == "" {
			return heir.node, ""
		}
	}
	if problem := g.durableDoubt(f, chosen, since); problem != "" {
		return nil, problem + orForce
	}
	if chosen.held.Grade == lineage.Short && g.masterContends() {
		chosen.held.Grade = lineage.Behind // What it lacks was never confirmed, and is worth the grace at most.
	}
	return g.unless(chosen, g.reservation(f, chosen, request == nil))
}

// durableDoubt says why the chosen node might lack a confirmed write.
func (g *group) durableDoubt(f field, chosen candidate, since instant) string {
	frozen := func(c candidate) bool {
		return c.held.Source != lineage.Unseen && (!g.mustFreeze(c.node) || g.isFrozen(c.node, since))
	}
	confirmers, witnesses := 0, 0
	for _, c := range f {
		if c.node == g.master || c.neverMaster {
			continue
		}
		if c.unfit == "" && lineage.Compare(c.held, chosen.held) == lineage.More {
			return fmt.Sprintf("%s has less data than %s", chosen.announced(), c.announced())
		}
		if c.syncedRunID == "" {
			continue
		}
		if confirmers++; frozen(c) && c.vouchesFor(chosen) {
			witnesses++
		}
	}
	covered := func(c candidate) bool {
		return frozen(c) && c.identity == ours && lineage.Prove(chosen.held, c.held) >= lineage.Same
	}
	// The last master has every confirmed write, whoever it has handed over to.
	complete := func(c candidate) bool { return c.wasMaster() && c.held.Grade == lineage.Current && covered(c) }
	switch needed := confirmers - g.confirmations() + 1; {
	case !frozen(chosen):
		return chosen.announced().String() + " could not be detached from the master"
	case slices.ContainsFunc(f, complete), chosen.node == g.successor:
		return ""
	case g.runID == "":
		return g.coldDoubt(f, chosen, covered)
	case g.masterDown() && all(f, covered):
		return "" // Whatever it lacks, no node has.
	case witnesses < needed:
		return fmt.Sprintf("durable mode must compare %d of the %d replicas, and can compare %d", needed, confirmers, witnesses)
	case chosen.held.Least < g.history.Start:
		return "no reachable replica has caught up since the last failover"
	}
	return ""
}

// coldDoubt is durableDoubt for a fleet that never saw the master. Any replica
// may have confirmed writes to a fleet before it, so all that are configured are compared.
func (g *group) coldDoubt(f field, chosen candidate, covered func(candidate) bool) string {
	witness := func(c candidate) bool { return c.node == g.master || covered(c) && c.held.Grade == lineage.Current }
	_, unresolved := g.seedAddrs()
	whole := unresolved == 0 && len(g.unidentified()) == 0
	if whole && (g.masterDown() && all(f, covered) || chosen.node != g.master && all(f, witness)) {
		return ""
	}
	return "durable mode does not know the master's history, and cannot compare every replica"
}

// vouchesFor reports whether the chosen node must have all that this replica
// confirmed. One that has restarted has lost it, or has it in a file that can be
// compared with no other.
func (c candidate) vouchesFor(chosen candidate) bool {
	if c.held.Source == lineage.Log {
		return c.node == chosen.node && !c.mark.Lost
	}
	return c.held.Source == lineage.Stream && c.knownProcess() && lineage.Covers(chosen.held, c.held)
}

// confirmLeadership promotes only if, after the freeze, a majority still knew
// of no later election. A leader that comes later freezes the target anew, and
// that closes the link on which the promotion would travel.
func (g *group) confirmLeadership() {
	a := g.attempt
	switch {
	case a.target.link != a.targetLink:
		g.abort("-failover-abort-slave-timeout", "lost the connection to the chosen replica")
	case a.overruled || g.heardSince(a.since):
		// The voters may have known of more replicas.
		if chosen, problem := g.chooseReplica(a.request, 0); problem != "" || !lineage.Covers(a.target.holding(), chosen.holding()) {
			g.refuse(cmp.Or(problem, "a replica with more data has turned up"))
			return
		}
		g.promote()
	case g.m.since(a.since) > 4*ballotTimeout:
		g.abort("-failover-abort-not-elected", "the voters stopped answering")
	}
}
