package core

import (
	"log/slog"
	"slices"
	"time"
)

// identity is what the process at a node's address has turned out to be.
type identity int

const (
	unverified identity = iota
	ours
	// A stranger is never routed to, reconfigured or sent a hello.
	stranger
	// An alias is a second address of a process that is already known.
	alias
)

// awaitForgottenFor is how long a former master that nothing else leads to can
// stay away, and still be made a replica when it returns.
const awaitForgottenFor = 24 * time.Hour

// listenWindow is long enough for any fleet to send a hello.
func (g *group) listenWindow() time.Duration { return g.m.timing.PublishPeriod * 11 / 10 }

// listenedFor is how long hellos could have arrived from the node. Where the
// ACL forbids listening, waiting any longer would teach nothing.
func (n *node) listenedFor() time.Duration {
	if !n.current() {
		return 0
	}
	return n.g.m.since(max(n.connectedAt, n.listeningSince))
}

func (g *group) identifyNodes() {
	seeds, _ := g.seedAddrs()
	seeded := make([]*node, 0, 8)
	for _, seed := range seeds {
		seeded = append(seeded, g.nodeAt(seed))
	}
	for _, n := range g.nodes {
		if n.current() {
			g.setIdentity(n, g.identify(n))
		}
		if n != g.master && n.down() && !n.member && !n.remembered() && !slices.Contains(seeded, n) {
			g.drop(n)
		}
	}
	for _, n := range g.nodes {
		g.learnFrom(n)
	}
}

// remembered reports whether a forgotten node is still watched. A stranger is,
// until the peers have forgotten it too: their word would bring it back.
func (n *node) remembered() bool {
	m, limit := n.g.m, awaitForgottenFor
	if n.disowned() {
		limit = 2 * m.settings.ForgetAfter
	}
	return n.forgotten && m.since(n.missingSince) < limit
}

// disowned leaves out a stranger that may be a former master. The files of the set's own nodes may still name that.
func (n *node) disowned() bool {
	return n.identity == stranger && (n.foreignHello != "" || !n.info.Master)
}

func (g *group) setIdentity(n *node, identity identity) {
	switch {
	case identity != stranger || n.identity == stranger:
	case n.forgotten && n.info.Master && n.foreignHello == "":
		g.say(slog.LevelWarn, "%s is back after a long time, with data that is not this set's; if it belongs here, give it a REPLICAOF by hand", n.addr)
	default:
		g.say(slog.LevelWarn, "%s belongs to another replica set, and is left alone", n.addr)
	}
	n.identity = identity
	if identity == alias && g.master != nil && n.info.RunID == g.master.info.RunID {
		n.mirrors = true
	}
	if identity != ours {
		return
	}
	n.ownRunID = n.info.RunID
	// A master's INFO shows no priority. The set's own was fit to be promoted, whatever was last seen of it here.
	if never := n.info.Priority == 0; (!n.info.Master || n == g.master) && never != n.neverMaster {
		n.neverMaster = never
		g.m.changed()
	}
}

// identify decides whether a process is one of the set's own. Its address
// proves nothing, since addresses are reused.
func (g *group) identify(n *node) identity {
	run := n.info.RunID
	switch {
	case n.stillMirrors(), slices.ContainsFunc(g.nodes, n.isAliasOf):
		return alias
	case run == n.ownRunID, run == g.runID, run == n.syncedRunID, g.history.Traces(n.info.claimedPlace()):
		return ours
	case g.master == nil, n == g.master && g.history.ID == "", g.guessing() && n.configured():
		return ours // Nothing is known yet that it could be compared with.
	}
	foreign := n.foreignHello != "" && g.peer(n.foreignHello) == nil
	switch upstream := n.upstream(); {
	case foreign && n.carriesOn():
		return ours
	case foreign:
		return stranger
	case upstream != nil && upstream.reachable() && (n != g.master || n.info.LinkUp):
		return ours
	case n.tiedToOutsiders() && !n.namedBySettings():
		return stranger
	case n.forgotten && n.name == "" && n.info.Master && n.info.Keys > 0:
		return stranger // After so long, nothing but its address says that its data may be replaced.
	case n.nameIsGone():
		return unverified // Its machine has gone with the name, and the address is free for anyone.
	case n.listenedFor() >= g.listenWindow():
		return ours // It has only restarted.
	}
	return unverified
}

// guessing reports whether all that this sidecar knows of the set is its own first look at it.
func (g *group) guessing() bool { return g.storedRunID == "" && g.voters() == 0 }

func (n *node) configured() bool {
	return slices.Contains(n.g.settings.Seeds, n.addr) || n.namedBySettings()
}

// carriesOn reports whether the unknown sidecar that was heard on it watches this
// very set, whose nodes have all restarted. A configured name proves that. One
// address does not, but most of the set's do, if one of them is configured.
func (n *node) carriesOn() bool {
	g := n.g
	most := func(nodes []*node) bool {
		watched := slices.DeleteFunc(slices.Clone(nodes), func(other *node) bool { return !other.current() || other.foreignHello != n.foreignHello })
		return len(watched) > max(len(nodes)/2, 1) && slices.ContainsFunc(watched, (*node).configured)
	}
	members := g.members()
	known := slices.DeleteFunc(slices.Clone(g.nodes), func(other *node) bool { return !other.forgotten && !slices.Contains(members, other) })
	return (most(members) || most(known) || n.namedBySettings()) && !g.historySurvives()
}

// stillMirrors keeps an address that has led to the master's process from ever
// being told its role. A proxy's would pass that on to whichever node is master
// by then. Only an address that turns out to lead to a replica is cleared.
func (n *node) stillMirrors() bool {
	if !n.mirrors {
		return false
	}
	g := n.g
	twin := slices.ContainsFunc(g.nodes, func(other *node) bool { return other != n && other.info.RunID == n.info.RunID })
	replicates := n.info.LinkUp && n.infoAt > g.configAt && n.follows(g.master)
	n.mirrors = n != g.master && (n.info.Master || twin && !replicates)
	return n.mirrors
}

// isAliasOf prefers, among the addresses of one process, the master's, then
// the one that replication uses, then the lowest.
func (n *node) isAliasOf(other *node) bool {
	if n == other || n.info.RunID != other.info.RunID || other.mirrors || !other.current() && other != n.g.master {
		return false
	}
	if mine, theirs := n.addressRank(), other.addressRank(); mine != theirs {
		return mine < theirs
	}
	return other.addr.less(n.addr)
}

func (n *node) addressRank() int {
	switch {
	case n == n.g.master:
		return 2
	case !n.listing.Addr.IsZero(), slices.ContainsFunc(n.g.nodes, func(o *node) bool { return o.upstream() == n }):
		return 1
	}
	return 0
}

// tiedToOutsiders reports whether it follows a node outside the set, or feeds only such nodes.
func (n *node) tiedToOutsiders() bool {
	g := n.g
	outside := func(addr Addr) bool {
		if known := g.find(addr); known != nil {
			// A former master that was forgotten may still be named in its replicas' files.
			return known.identity == stranger && (!known.forgotten || known.foreignHello != "")
		}
		return !addr.isName() || len(g.m.lookUp(addr.Host).ips) > 0
	}
	if !n.info.Master && !n.parked() && outside(n.info.Follows) {
		return true
	}
	return len(n.info.Replicas) > 0 && all(n.info.Replicas, func(r ListedReplica) bool { return outside(r.Addr) })
}

// relaysOutsider reports whether one of the set's replicas is fed by another
// set's master, whose hellos reach it in the replication stream.
func (n *node) relaysOutsider() bool {
	g := n.g
	return g.masterHealthy() && n.info.LinkUp && !n.follows(g.master) && !g.history.Traces(n.info.place())
}

func (g *group) historySurvives() bool {
	return slices.ContainsFunc(g.nodes, func(n *node) bool { return n.current() && g.history.Traces(n.info.place()) })
}

// learnFrom discovers nodes through one that is known.
func (g *group) learnFrom(n *node) {
	if !n.reachable() {
		return
	}
	if n == g.master {
		g.takeListing()
		return
	}
	if g.master != nil && (n.forgotten || !n.chained()) {
		g.admit(n)
	}
	if g.masterHealthy() {
		return
	}
	// With no master to ask, the way to one leads along replication links.
	if !n.info.Master && !n.parked() && (n.info.LinkUp || g.master == nil) {
		g.nodeAt(n.info.Follows)
	}
	if n.info.Master {
		for _, listed := range n.info.Replicas {
			g.nodeAt(listed.Addr)
		}
	}
}

func (g *group) takeListing() {
	info := &g.master.info
	if !info.Master {
		if g.runID == "" && !g.master.parked() {
			g.nodeAt(info.Follows)
		}
		return
	}
	for _, n := range g.nodes {
		n.listing = ListedReplica{}
	}
	for _, listed := range info.Replicas {
		if n := g.nodeAt(listed.Addr); n != g.master {
			n.listing = listed
			g.admit(n)
		}
	}
}

// chained reports whether it is a replica of a replica. One that has never
// been anything else was set up so on purpose, and stays out of the set; not so
// one whose upstream was the master while it was away, or is gone for good.
func (n *node) chained() bool {
	if n.info.Master || n.parked() {
		return false
	}
	upstream := n.upstream()
	if upstream == nil {
		return n.info.LinkUp
	}
	m := n.g.m
	gone := upstream.forgotten || upstream.member && !upstream.current() && m.since(upstream.missingSince) > m.settings.ForgetAfter
	return upstream != n.g.master && !upstream.info.Master && !upstream.deposed && !gone && !n.inCycle()
}

// inCycle reports whether following its upstreams leads back to it.
func (n *node) inCycle() bool {
	next := n.upstream()
	for steps := len(n.g.nodes); steps > 0 && next != nil && next != n; steps-- {
		next = next.upstream()
	}
	return next == n
}
