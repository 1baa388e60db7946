package follow

import (
	"fmt"
	"slices"
	"time"

	"mooring/sentinel"
)

const (
	// maxNodes bounds the nodes that are watched. Sentinels list dead replicas for ever.
	maxNodes = 64
	// lagLimit is how long a replica may take to reach an offset of the master's, and still serve reads.
	lagLimit = time.Second
)

// A process is one run of Redis, and where it is dialled.
type process struct {
	ip    sentinel.Addr
	runID string
}

// info is what a node says of itself.
type info struct {
	process
	master, loading bool
	history         string
	offset          int64

	follows         sentinel.Addr
	linkUp, syncing bool
	priority        int
}

// A node is a Redis server, by the address that the Sentinels give it.
type node struct {
	addr sentinel.Addr
	// info is from the last answer, which came at that time. problem is why the last try had none.
	info    info
	at      time.Time
	answers bool
	problem string
	// trusted is the last process here that was shown to belong to the set.
	trusted process

	// goal is an offset that the master had at goalAt, and this replica has yet to reach.
	goal     int64
	goalAt   time.Time
	readable bool
}

func (n *node) usable() bool { return n.answers && n.info.process == n.trusted }

// replicates reports whether it has a working link in the other's history, by whatever name it knows it.
func (n *node) replicates(master *node) bool {
	return n.answers && n.info.linkUp && n.info.history == master.info.history
}

func (s *set) see(n *node, seen info, now time.Time) {
	if n.problem != "" && n != s.master() {
		s.log.Info(fmt.Sprintf("node %s answers", n.addr))
	}
	n.info, n.at, n.answers, n.problem = seen, now, true, ""
	// Readers stay where they are while there is no master.
	if master := s.master(); master.usable() && master.info.master {
		n.race(master)
	}
}

func (s *set) miss(n *node, problem string) {
	if n.problem == "" && (n != s.master() || s.served.runID == "") {
		s.log.Warn(fmt.Sprintf("node %s is down: %s", n.addr, problem))
	}
	n.answers, n.problem, n.readable = false, problem, false
}

// race decides whether a replica keeps up well enough to be read from.
func (n *node) race(master *node) {
	if !n.replicates(master) || n.info.loading {
		n.readable, n.goalAt = false, time.Time{}
		return
	}
	if n.goalAt.IsZero() {
		n.goal, n.goalAt = master.info.offset, n.at
	}
	switch took := n.at.Sub(n.goalAt); {
	case n.info.offset >= n.goal:
		n.readable, n.goalAt = n.readable || took <= 2*lagLimit, time.Time{}
	case took > lagLimit:
		n.readable = false
	}
}

// tendNodes watches the master and what its upholders list. Without any upholder, the list stays.
func (s *set) tendNodes() {
	if s.claim.master.IsZero() {
		return
	}
	if upholders := s.upholders(); len(upholders) > 0 {
		var all []listed
		for _, v := range upholders {
			all = append(all, v.nodes...)
		}
		wanted := []sentinel.Addr{s.claim.master}
		for _, away := range []bool{false, true} {
			for _, entry := range all {
				if entry.away == away && len(wanted) < maxNodes && !slices.Contains(wanted, entry.addr) {
					wanted = append(wanted, entry.addr)
				}
			}
		}
		s.keepNodes(wanted)
		s.trustListed(all)
	}
	s.trustReplication()
}

func (s *set) keepNodes(wanted []sentinel.Addr) {
	for addr, n := range s.nodes {
		// After SENTINEL RESET they list no replica for a while.
		if !slices.Contains(wanted, addr) && (!n.usable() || !n.info.linkUp || len(s.nodes) > maxNodes) {
			delete(s.nodes, addr)
		}
	}
	for _, addr := range wanted {
		if s.nodes[addr] == nil {
			s.nodes[addr] = &node{addr: addr}
		}
	}
}

// trustListed accepts a process that the Sentinels have seen too. A name may lead elsewhere from here than from there.
func (s *set) trustListed(all []listed) {
	for _, n := range s.nodes {
		seen := slices.ContainsFunc(all, func(entry listed) bool { return entry.id == n.info.runID })
		// Of a master that they have only just heard of, they know nothing but the address.
		unseen := n == s.master() && !slices.ContainsFunc(all, func(entry listed) bool { return entry.addr == n.addr && entry.id != "" })
		if n.answers && (seen || unseen) {
			n.trusted = n.info.process
		}
	}
}

// trustReplication accepts a process that shares its data with one that is
// trusted. That is sooner than Sentinels notice a restart, and works without them.
func (s *set) trustReplication() {
	master := s.master()
	for _, n := range s.nodes {
		if master.answers && n != master && n.replicates(master) && (n.usable() || master.usable()) {
			n.trusted, master.trusted = n.info.process, master.info.process
		}
	}
}
