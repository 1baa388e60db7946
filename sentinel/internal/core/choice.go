package core

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// staleLinkFactor is Redis Sentinel's bound, in down-afters, on how long before
// the master's failure a replica may have lost it.
const staleLinkFactor = 10

// chooseReplica returns the node to promote, or why there is none. Only nodes
// whose INFO is from after the given time are considered.
func (g *group) chooseReplica(request FailoverRequest, since instant) (*node, string) {
	nodes := g.replicas()
	if g.masterDown() && request.To.IsZero() && g.master.reachable() {
		nodes = append(nodes, g.master) // It may have lost its role, and yet have the most data.
	}
	var fit []*node
	var reasons []string
	for _, n := range nodes {
		problem := g.unfitness(n, request.Force)
		if problem == "" && n.infoAt < since {
			problem = "is slow to answer"
		}
		if problem == "" {
			fit = append(fit, n)
		} else {
			reasons = append(reasons, n.announced().String()+" "+problem)
		}
	}
	if len(nodes) == 0 {
		return nil, "the master has no replica"
	}
	if len(fit) == 0 {
		return nil, "no replica can be promoted: " + strings.Join(reasons, "; ")
	}
	slices.SortFunc(fit, g.compareCandidates)
	chosen := fit[0]
	if !request.To.IsZero() {
		if chosen = g.find(request.To); !slices.Contains(fit, chosen) {
			return nil, g.whyNot(request.To, request.Force)
		}
	}
	if g.confirmations() > 0 && !request.Force && !g.plansHandOver() {
		return g.checkDurableChoice(chosen, fit, since)
	}
	return chosen, ""
}

func (g *group) whyNot(addr Addr, force bool) string {
	n := g.find(addr)
	switch {
	case n == nil || !n.member:
		return addr.String() + " is not a known replica"
	case n == g.master:
		return addr.String() + " is the master already"
	}
	return addr.String() + " " + cmp.Or(g.unfitness(n, force), "is slow to answer")
}

// unfitness says why a node must not be promoted, if it must not.
func (g *group) unfitness(n *node, force bool) string {
	switch {
	case n.identity == stranger:
		return "belongs to another replica set"
	case !n.current() || n.silenceProblem() != "":
		return "is unreachable"
	case n.identity != ours:
		return "has restarted, and is not yet verified"
	case n.neverMaster:
		return "has priority 0"
	case n.info.Loading:
		return "is loading its data"
	case n.stranded():
		return "is in the middle of a FAILOVER"
	case force || g.nothingBetterExists(n):
		return ""
	case n.position() == offLine && g.history.ID != "":
		return "has none of the set's data"
	case g.history.ID == "" && !n.info.LinkUp && n.info.LinkDownFor < 0 && n.info.Offset <= 1:
		return "has never synchronised"
	case g.confirmations() > 0:
		return "" // Its offset is checked instead.
	case n.info.Master && !g.history.includes(&n.info):
		return "is a former master that has not synchronised"
	case g.masterSeenAt != 0 && n.info.LinkDownFor > staleLinkFactor*g.settings.DownAfter+g.m.since(g.masterSeenAt)+time.Second:
		return "lost the master long before it failed"
	}
	return ""
}

// nothingBetterExists reports whether there is no point in waiting for a node
// with more data: the master has failed, and every node there is can be seen,
// or the configured names now lead to this one and its replicas.
func (g *group) nothingBetterExists(n *node) bool {
	if !g.masterDown() {
		return false
	}
	if g.allNodesSeen() {
		// Data that only a priority-0 replica has is the operator's to save.
		return all(g.replicas(), func(other *node) bool { return !other.neverMaster || other.position() <= n.likelyPosition() })
	}
	return g.confirmations() == 0 && !g.historySurvives() && !g.master.namedBySettings() &&
		n.namedBySettings() && n.info.Master && slices.ContainsFunc(n.info.Replicas, func(r ListedReplica) bool { return r.Online })
}

func (g *group) allNodesSeen() bool {
	return all(g.members(), func(n *node) bool { return n.reachable() && !n.info.Loading || n.moved })
}

// likelyPosition guesses where a node stands whose history cannot be traced,
// as when it was promoted and then restarted from its own snapshot.
func (n *node) likelyPosition() int64 {
	if n.position() == offLine && n.info.Keys > 0 {
		return n.info.Offset
	}
	return n.position()
}

// compareCandidates puts the better node first: one that an earlier leader has
// already promoted, then by priority, offset and run ID, as Redis Sentinel
// does. Durable mode puts the offset before all else.
func (g *group) compareCandidates(a, b *node) int {
	byData := cmp.Compare(b.position(), a.position())
	if byData != 0 && g.confirmations() > 0 {
		return byData
	}
	return cmp.Or(
		prefer(a, b, (*node).alreadyPromoted),
		prefer(a, b, func(n *node) bool { return g.history.includes(&n.info) }),
		prefer(a, b, func(n *node) bool { return n.position() != offLine }),
		// Without a shared history, offsets say little.
		prefer(a, b, func(n *node) bool { return n.position() == offLine && n.info.Keys > 0 }),
		prefer(a, b, func(n *node) bool { return n.position() == offLine && len(n.info.Replicas) > 0 && n.info.Master }),
		prefer(a, b, func(n *node) bool { return n.position() == offLine && n == g.master }),
		prefer(a, b, func(n *node) bool { return n != g.master || n.info.RunID == g.runID || g.runID == "" }),
		cmp.Compare(a.info.Priority, b.info.Priority),
		byData,
		cmp.Compare(b.info.Offset, a.info.Offset),
		strings.Compare(strings.ToLower(a.info.RunID), strings.ToLower(b.info.RunID)),
	)
}

func prefer(a, b *node, better func(*node) bool) int {
	switch x, y := better(a), better(b); {
	case x == y:
		return 0
	case x:
		return -1
	}
	return 1
}

// alreadyPromoted tells a promoted replica from one that restarted as a master.
func (n *node) alreadyPromoted() bool {
	return n.info.Master && n != n.g.master && n.info.ReplID2 != "" && n.info.ReplID2 == n.g.history.ID &&
		(n.info.RunID == n.syncedRunID || len(n.info.Replicas) > 0)
}
