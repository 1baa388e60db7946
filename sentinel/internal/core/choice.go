package core

import (
	"cmp"
	"slices"
	"strings"

	"mooring/sentinel/internal/lineage"
)

// orForce ends the reason for every wait that only a person can cut short.
const orForce = "; `mooring failover --force` goes on, and may lose writes"

// candidate is a node, with what it holds.
type candidate struct {
	*node
	held lineage.Holding
	// unfit is why it must not be promoted, if it must not.
	unfit string
}

// field is every node that may have the set's data, at one moment.
type field []candidate

// field assesses the nodes. Those whose INFO is from before the given time are
// unfit, and a master that works is left out unless it is asked for.
func (g *group) field(since instant, withMaster bool) field {
	f := make(field, 0, len(g.nodes))
	for _, n := range g.contenders() {
		if n == g.master && !withMaster {
			continue
		}
		c := candidate{node: n, held: n.holding(), unfit: g.unfitness(n)}
		if c.unfit == "" && since != 0 && (n.infoAt < since || n.changeSent != 0) {
			c.unfit = "is slow to answer"
		}
		f = append(f, c)
	}
	return f
}

// unfitness says why a node must not be promoted, whatever it holds.
func (g *group) unfitness(n *node) string {
	switch {
	case n.identity == stranger:
		return "belongs to another replica set"
	case n.signs.Full():
		return "has reached maxclients"
	case !n.current() || n.silent():
		return "is unreachable"
	case n.info.Loading:
		return "is loading its data"
	case n.identity != ours:
		return "has restarted, and is not yet verified"
	case n.neverMaster:
		return "has priority 0"
	case n.stranded():
		return "is in the middle of a FAILOVER"
	}
	return ""
}

// masterContends reports whether the master is to be compared like any other
// node. It may have restarted or lost its role, and yet have the most data.
func (g *group) masterContends() bool {
	return g.master == nil || g.masterDown() || g.master.current() && !g.masterHealthy()
}

// chooseReplica returns the node to promote, or why there is none. request is
// nil unless an operator asks. Only INFO from after the given time counts.
func (g *group) chooseReplica(request *FailoverRequest, since instant) (*node, string) {
	var wishes FailoverRequest
	if request != nil {
		wishes = *request
	}
	f := g.field(since, g.masterContends() || wishes.Force && !wishes.To.IsZero())
	chosen, problem := f.best()
	if !wishes.To.IsZero() {
		chosen, problem = g.wished(f, wishes)
	}
	if problem != "" || wishes.Force {
		return chosen.node, problem
	}
	if g.confirmations() > 0 && !g.plansHandOver() {
		return g.checkDurableChoice(f, chosen, request, since)
	}
	return g.unless(chosen, g.reservation(f, chosen, request == nil))
}

func (g *group) unless(chosen candidate, problem string) (*node, string) {
	if problem != "" {
		return nil, problem
	}
	return chosen.node, ""
}

func (g *group) wished(f field, wishes FailoverRequest) (candidate, string) {
	n := g.find(wishes.To)
	i := slices.IndexFunc(f, func(c candidate) bool { return c.node == n })
	switch {
	case i < 0 && n != nil && n == g.master:
		return candidate{}, wishes.To.String() + " is the master already"
	case i < 0:
		return candidate{}, wishes.To.String() + " is not a known replica"
	case f[i].unfit != "":
		return candidate{}, wishes.To.String() + " " + f[i].unfit
	}
	return f[i], ""
}

// best returns the fit node that no other beats.
func (f field) best() (candidate, string) {
	fit := func(c candidate) bool { return c.unfit == "" }
	// Marks that contradict one another can make a circle, in which all are beaten.
	unbeaten := func(c candidate) bool { return !slices.ContainsFunc(f, c.losesTo) }
	switch {
	case slices.ContainsFunc(f, fit):
		return slices.MinFunc(f, func(a, b candidate) int {
			if !fit(a) || !fit(b) {
				return prefer(a, b, fit)
			}
			return cmp.Or(prefer(a, b, unbeaten), comparePreference(a, b))
		}), ""
	case len(f) == 0 || len(f) == 1 && f[0].node == f[0].g.master:
		return candidate{}, "the master has no replica"
	}
	var reasons []string
	for _, c := range f {
		reasons = append(reasons, c.announced().String()+" "+c.unfit)
	}
	return candidate{}, "no replica can be promoted: " + strings.Join(reasons, "; ")
}

// losesTo reports whether the other has more data. Between replicas that have
// both kept up, priority comes first, as in Redis Sentinel; not so in durable mode.
func (c candidate) losesTo(other candidate) bool {
	if other.unfit != "" || lineage.Compare(other.held, c.held) != lineage.More {
		return false
	}
	g := c.g
	return c.held.Grade != lineage.Current || other.node == g.master || other.alreadyPromoted() ||
		c.info.Priority >= other.info.Priority || g.confirmations() > 0
}

// comparePreference orders nodes that the data does not, the better first. It
// ends as Redis Sentinel does: by priority, offset and run ID.
func comparePreference(a, b candidate) int {
	return cmp.Or(
		prefer(a, b, candidate.tookOver),
		prefer(a, b, func(c candidate) bool { return c.wasMaster() && c.held.Grade > lineage.Short && !c.info.LinkUp }),
		prefer(a, b, func(c candidate) bool { return c.held.Source == lineage.Stream || c.held.Source == lineage.Log }),
		prefer(a, b, func(c candidate) bool { return c.held.Least >= c.g.history.Start }),
		compareGrades(a.held, b.held),
		prefer(a, b, func(c candidate) bool { return c.feedsReplicas() }),
		prefer(a, b, func(c candidate) bool { return c.wasMaster() }),
		cmp.Compare(a.info.Priority, b.info.Priority),
		// Between two append-only files, these are hints and no more.
		prefer(a, b, func(c candidate) bool { return c.held.Source == lineage.Stream }),
		cmp.Compare(b.held.Keys, a.held.Keys),
		cmp.Compare(b.held.Least, a.held.Least),
		cmp.Compare(b.info.Offset, a.info.Offset),
		strings.Compare(strings.ToLower(a.info.RunID), strings.ToLower(b.info.RunID)),
	)
}

// compareGrades puts the better first. Of two that both lack something, that is
// the one which is proved to have come further.
func compareGrades(a, b lineage.Holding) int {
	if max(a.Grade, b.Grade) <= lineage.Behind {
		return cmp.Or(cmp.Compare(b.Least, a.Least), cmp.Compare(b.Grade, a.Grade))
	}
	return cmp.Compare(b.Grade, a.Grade)
}

// tookOver reports whether an earlier leader has promoted it, so that it may have writes of its own.
func (c candidate) tookOver() bool {
	return c.held.Source == lineage.Stream && c.held.Most > c.held.Least
}

func prefer(a, b candidate, better func(candidate) bool) int {
	switch x, y := better(a), better(b); {
	case x == y:
		return 0
	case x:
		return -1
	}
	return 1
}
