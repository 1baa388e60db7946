package core

import (
	"slices"
	"strings"

	"mooring/sentinel/internal/health"
	"mooring/sentinel/internal/lineage"
)

const maxNodes = 256

// ParkedAt is what a parked replica follows. Nothing can listen there.
var ParkedAt = Addr{Host: "127.0.0.1", Port: 0}

// node is one address at which the set has, or had, a Redis process.
type node struct {
	g *group
	// addr holds an IP address, or a name until that first resolves.
	addr Addr
	// ipText is addr as routes spell it, or empty while that is a name.
	ipText string
	name   string
	// formerAddrs are where its name led before movedAt, newest first.
	formerAddrs []Addr
	movedAt     instant
	// member is set for the master and its replicas. The rest are seeds, or
	// forgotten: those count for nothing, but are still dialled in case they return.
	member, forgotten bool
	// stored is set for a node that was known before this process started.
	stored  bool
	addedAt instant

	nodeLink
	signs      health.Signs
	witness    health.Witness
	downSince  instant
	downReason string

	info Info
	// infoAt is when the INFO was asked for, so it is at least that fresh.
	infoAt   instant
	infoLink LinkID
	// bootedAt is when its process was first seen, rebootedAt the same after a restart.
	bootedAt, rebootedAt instant
	roleSince            instant
	// placedAt is when its role, its master or our link to it last changed, or was in doubt.
	placedAt instant

	identity     identity
	ownRunID     string
	foreignHello string
	// mirrors is set for an address that has led to the master's process, as a proxy's does.
	mirrors bool

	// staleFile is set during a rewrite that may follow a full sync. A short load goes unseen.
	staleFile bool
	// mark is what was last seen of its data, as of the INFO from markedAt.
	mark        lineage.Mark
	markedAt    instant
	syncedRunID string
	neverMaster bool
	// listing is the master's slaveN line for it, if there is one.
	listing      ListedReplica
	missingSince instant
	progress     progress
	readable     bool
	// enrolledAt is when a majority let its confirmations count.
	enrolledAt, feedingSince instant

	// deposed is set once it has been the master, and been replaced.
	deposed bool
	// stray is set for a replica that a change of master has left behind.
	stray bool
	// unwritten is set when its config file still has its role from before a handover.
	unwritten bool
	evictAt   instant
}

func (n *node) down() bool { return n.downSince != 0 }

// current reports whether info describes the process at the end of the link.
func (n *node) current() bool { return n.connectedAt != 0 && n.infoLink == n.link }

// reachable reports whether it is one of the set's own, and answering. The
// master can be reachable and yet down, when it has lost its data or its role.
func (n *node) reachable() bool {
	return n.current() && n.identity == ours && !n.silent()
}

func (n *node) usable() bool { return n.reachable() && !n.down() }

func (n *node) parked() bool { return !n.info.Master && n.info.Follows == ParkedAt }

func (n *node) position() int64 { return n.g.history.Position(n.info.place()) }

// upstream returns the known node that it replicates from, if any.
func (n *node) upstream() *node {
	if n.info.Master || n.info.Follows.IsZero() {
		return nil
	}
	return n.g.find(n.info.Follows)
}

// follows compares processes, as one process can have several addresses.
func (n *node) follows(other *node) bool {
	upstream := n.upstream()
	return upstream != nil && (upstream == other || upstream.sameProcess(other))
}

func (n *node) sameProcess(other *node) bool {
	return other != nil && n.current() && other.current() && n.info.RunID == other.info.RunID
}

// announced is the address that others are given for it.
func (n *node) announced() Addr {
	if n.name != "" && n.g.m.settings.AnnounceHostnames {
		return Addr{Host: n.name, Port: n.addr.Port}
	}
	return n.addr
}

// find returns the node at an address or a name, if one is known.
func (g *group) find(addr Addr) *node {
	for _, n := range g.nodes {
		if n.addr.Port == addr.Port && (n.addr.Host == addr.Host || len(n.name) == len(addr.Host) && strings.EqualFold(n.name, addr.Host)) {
			return n
		}
	}
	if !addr.IsZero() && addr.isName() {
		ips := g.m.lookUp(addr.Host).ips
		for _, n := range g.nodes {
			if n.addr.Port == addr.Port && slices.Contains(ips, n.addr.Host) {
				return n
			}
		}
	}
	return nil
}

// nodeAt is find, and starts to watch an address that is new.
func (g *group) nodeAt(addr Addr) *node {
	n := g.find(addr)
	if n == nil {
		if len(g.nodes) >= maxNodes {
			g.dropLongestMissing()
		}
		n = &node{g: g, addr: addr, addedAt: g.m.now, missingSince: g.m.now}
		n.signs.Asked(g.m.now)
		if addr.isName() {
			if ips := g.m.lookUp(addr.Host).ips; len(ips) > 0 {
				n.addr.Host = ips[0]
			}
		}
		if !n.addr.isName() {
			n.ipText = n.addr.String()
		}
		g.nodes = append(g.nodes, n)
	}
	if n.name == "" && addr.isName() && !g.m.lookUp(addr.Host).shared {
		n.name = addr.Host
		g.m.changed()
	}
	return n
}

// admit makes a node one of the set's replicas.
func (g *group) admit(n *node) {
	if !n.member {
		n.member, n.forgotten = true, false
		g.m.changed()
		g.event("+slave", n.describe())
	}
}

func (g *group) drop(n *node) {
	n.hangUp()
	g.nodes = slices.DeleteFunc(slices.Clone(g.nodes), func(other *node) bool { return other == n })
	g.m.changed()
}

func (g *group) dropLongestMissing() {
	var oldest *node
	for _, n := range g.nodes {
		if n != g.master && (oldest == nil || n.missingSince < oldest.missingSince) {
			oldest = n
		}
	}
	g.drop(oldest)
}

// replicas returns the members other than the master.
func (g *group) replicas() []*node {
	replicas := make([]*node, 0, 8)
	for _, n := range g.nodes {
		if n.member && n != g.master && n.identity != alias {
			replicas = append(replicas, n)
		}
	}
	return replicas
}

// members returns the replicas and the master.
func (g *group) members() []*node {
	members := make([]*node, 0, 8)
	for _, n := range g.nodes {
		if n == g.master || n.member && n.identity != alias {
			members = append(members, n)
		}
	}
	return members
}

func count[T any](items []T, match func(T) bool) int {
	total := 0
	for _, item := range items {
		if match(item) {
			total++
		}
	}
	return total
}

func all[T any](items []T, match func(T) bool) bool { return count(items, match) == len(items) }
