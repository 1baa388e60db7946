package core

import (
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	resolveEvery          = 5 * time.Second
	resolveEveryInTrouble = 500 * time.Millisecond
	forgetUnusedName      = 10 * time.Minute
)

// Resolution is the outcome of a Resolve: addresses, or the problem.
type Resolution struct {
	IPs     []string
	Problem string
	// Gone is the resolver's word that the name does not exist. One that fails or stalls says nothing of that.
	Gone bool
}

// lookup is what is known of one host name. Decisions only ever read it, so a
// stalled resolver delays none of them.
type lookup struct {
	// ips is the last good answer. It outlives the name's failure to resolve.
	ips []string
	// shared is set once it has stood for several nodes. It is then the name of none.
	shared          bool
	problem         string
	gone, asking    bool
	askedAt, usedAt instant
}

func (m *Machine) lookUp(host string) *lookup {
	host = strings.ToLower(host)
	l := m.names[host]
	if l == nil {
		l = &lookup{}
		m.names[host], m.namesChanged = l, true
	}
	l.usedAt = m.now
	return l
}

func (m *Machine) refreshNames() {
	// Each look-up is due within a period, so a walk through them at every tick would be wasted.
	if !m.namesChanged && m.since(m.namesWalkedAt) < idleTick {
		return
	}
	m.namesChanged, m.namesWalkedAt = false, m.now
	period := resolveEvery
	for _, g := range m.groups {
		for _, n := range g.nodes {
			if n.name != "" {
				m.lookUp(n.name)
			}
		}
		if !g.masterHealthy() || slices.ContainsFunc(g.members(), func(n *node) bool { return !n.usable() }) {
			period = resolveEveryInTrouble
		}
	}
	if len(m.names) == 0 {
		return
	}
	for _, host := range slices.Sorted(maps.Keys(m.names)) {
		l := m.names[host]
		switch {
		case l.asking:
		case m.since(l.usedAt) > forgetUnusedName:
			delete(m.names, host)
		case m.since(l.askedAt) >= period, l.problem != "" && m.since(l.askedAt) >= resolveEveryInTrouble:
			l.asking, l.askedAt = true, m.now
			m.emit(Resolve{Host: host})
		}
	}
}

// Resolved answers a Resolve.
func (m *Machine) Resolved(host string, r Resolution) {
	l := m.names[host]
	if l == nil {
		return
	}
	if r.Problem != "" && l.problem == "" {
		m.note(slog.LevelWarn, "", "cannot resolve "+host+": "+r.Problem)
	}
	l.asking, l.problem, l.gone = false, r.Problem, r.Gone
	if len(r.IPs) == 0 {
		return
	}
	changed := !slices.Equal(l.ips, r.IPs)
	l.ips, l.shared = r.IPs, l.shared || len(r.IPs) > 1
	for _, g := range m.groups {
		for _, n := range slices.Clone(g.nodes) {
			if strings.EqualFold(n.name, host) && slices.Contains(g.nodes, n) {
				g.relocate(n, l, changed)
			}
		}
	}
}

// seedAddrs returns what the configured nodes stand for, and how many names
// have yet to resolve. The list lasts until the next call.
func (g *group) seedAddrs() (addrs []Addr, unresolved int) {
	if !slices.ContainsFunc(g.settings.Seeds, Addr.isName) {
		return g.settings.Seeds, 0
	}
	addrs = g.seedRoom[:0]
	for _, seed := range g.settings.Seeds {
		if !seed.isName() {
			addrs = append(addrs, seed)
			continue
		}
		switch ips := g.m.lookUp(seed.Host).ips; len(ips) {
		case 0:
			unresolved++
		case 1:
			addrs = append(addrs, seed)
		default:
			for _, ip := range ips {
				addrs = append(addrs, Addr{Host: ip, Port: seed.Port})
			}
		}
	}
	g.seedRoom = addrs
	return addrs, unresolved
}

// namedBySettings reports whether a configured name resolves to the node now.
func (n *node) namedBySettings() bool {
	return slices.ContainsFunc(n.g.settings.Seeds, func(seed Addr) bool {
		if !seed.isName() || seed.Port != n.addr.Port {
			return false
		}
		l := n.g.m.lookUp(seed.Host)
		return l.problem == "" && slices.Contains(l.ips, n.addr.Host)
	})
}

func (n *node) nameIsGone() bool { return n.name != "" && n.g.m.lookUp(n.name).gone }

// dialable swaps a name for its address, once that is known.
func (m *Machine) dialable(addr Addr) Addr {
	if addr.isName() {
		if ips := m.lookUp(addr.Host).ips; len(ips) > 0 {
			addr.Host = ips[0]
		}
	}
	return addr
}
