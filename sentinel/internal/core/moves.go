package core

import (
	"cmp"
	"log/slog"
	"slices"
	"strings"

	"mooring/sentinel/internal/health"
)

// maxFormerAddrs bounds the addresses that a node is remembered to have left.
const maxFormerAddrs = 4

// relocate brings a named node in line with what its name resolves to. A name
// that has not changed may be a stale cache's, so it overrules no answering address.
func (g *group) relocate(n *node, l *lookup, changed bool) {
	unresolved := n.addr.isName()
	if l.shared {
		n.name = ""
		g.m.changed()
	}
	switch {
	case slices.Contains(l.ips, n.addr.Host), l.shared && !unresolved:
	case unresolved, changed && (!n.reachable() || !n.knownProcess()), n.silent() && g.m.since(n.movedAt) > g.settings.DownAfter:
		g.move(n, Addr{Host: l.ips[0], Port: n.addr.Port})
	}
}

// foundElsewhere reports whether a peer reaches it, by its name, at an address
// that this sidecar's resolver has yet to hear of.
func (n *node) foundElsewhere(record *NodeRecord) bool {
	return record.Answers && record.Addr != n.addr && !n.current() && n.name != "" && strings.EqualFold(n.name, record.Name) &&
		(n.silent() || !slices.Contains(n.formerAddrs, record.Addr))
}

// move takes a node's record to the address that its name now has.
func (g *group) move(n *node, to Addr) {
	switch sitting := g.find(to); {
	case sitting == nil:
	case sitting.name != "" && sitting.reachable() && sitting.knownProcess() && !n.addr.isName():
		return // One of the two names is stale, and the process says which.
	case sitting.name != "" && !n.addr.isName():
		sitting.setAddr(Addr{Host: sitting.name, Port: to.Port}) // It has moved too.
	case sitting.name != "" && sitting.moved():
		return // The two would take the address from each other in turn.
	case sitting == g.master, sitting.name != "", sitting.reachable() && sitting.knownProcess():
		g.passName(n, sitting)
		return
	default:
		n.member = n.member || sitting.member
		g.drop(sitting)
	}
	if !n.addr.isName() {
		g.say(slog.LevelInfo, "%s has moved from %s to %s", n.name, n.addr, to)
	}
	first := n.addr.isName() && !n.moved()
	n.setAddr(to)
	if first {
		n.movedAt = 0
	}
	if n == g.master && first {
		g.shownMaster = n.announced()
	} else if n == g.master && g.attempt == nil {
		g.showSwitch()
	}
}

// passName is for a node that was found at its new address before its name was.
func (g *group) passName(n, heir *node) {
	heir.name, n.name = cmp.Or(heir.name, n.name), ""
	heir.member = heir.member || n.member
	heir.formerAddrs = append(heir.formerAddrs[:min(len(heir.formerAddrs), maxFormerAddrs-1)], n.addr)
	if n == g.master && n.addr.isName() {
		g.master, g.shownMaster = heir, heir.announced()
	}
	if n != g.master {
		g.drop(n)
	}
	g.m.changed()
}

func (n *node) moved() bool { return n.movedAt != 0 }

// setAddr starts afresh at another address: what runs there must prove itself.
func (n *node) setAddr(addr Addr) {
	n.hangUp()
	if !n.addr.isName() {
		n.formerAddrs = append([]Addr{n.addr}, n.formerAddrs[:min(len(n.formerAddrs), maxFormerAddrs-1)]...)
	}
	n.addr, n.ipText, n.movedAt, n.identity, n.dialledAt = addr, "", n.g.m.now, unverified, 0
	n.info, n.mirrors = Info{}, false
	if !addr.isName() {
		n.ipText = addr.String()
	}
	n.signs.Failed(n.g.m.now, health.Broken, "", n.g.limits())
	n.g.m.changed()
}

// meant returns the node that a peer speaks of, if it is known. The peer may
// have it at an address that it has left, or not yet been found at.
func (g *group) meant(addr Addr, name string) *node {
	if name != "" {
		for _, n := range g.nodes {
			if n.addr.Port == addr.Port && strings.EqualFold(n.name, name) {
				return n
			}
		}
	}
	if n := g.find(addr); n != nil {
		if name != "" && n.name != "" && n.moved() {
			return nil
		}
		return n
	}
	if i := slices.IndexFunc(g.nodes, func(n *node) bool { return slices.Contains(n.formerAddrs, addr) }); i >= 0 && name == "" {
		return g.nodes[i]
	}
	return nil
}

func (g *group) masterOf(config *Config) *node { return g.meant(config.Master, config.Name) }

// nodeFor starts to watch a node that a peer has told of.
func (g *group) nodeFor(addr Addr, name string) *node {
	if name == "" || g.m.lookUp(name).shared {
		return g.nodeAt(addr)
	}
	if sitting := g.find(addr); sitting != nil && sitting.name != "" {
		return g.nodeAt(Addr{Host: name, Port: addr.Port})
	}
	n := g.nodeAt(addr)
	n.name = name
	return n
}
