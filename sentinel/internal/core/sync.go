package core

import "slices"

// view returns what this sidecar knows. The roster is whole unless the
// receiver's digest shows that it has the same; even then it holds the entries
// that rounds depend on.
func (g *group) view(theirDigest uint64) View {
	m, a := g.m, g.attempt
	view := View{
		From: m.id, Name: g.settings.Name,
		CurrentEpoch: m.currentEpoch, Config: g.config(), Promised: g.promised,
		Nodes:        g.nodeRecords(),
		RosterDigest: g.tally().digest,
		Vanished:     g.vanished,
		Quorum:       g.settings.Quorum, DownAfter: g.settings.DownAfter,
		GossipAddr:  m.gossipAddr,
		Honours:     g.honours(),
		Leading:     a != nil && a.phase > electing && a.phase < repointing,
		HandingOver: a != nil && a.planned && a.phase < repointing,
		Lapsed:      g.lapsedSince != 0,
	}
	switch {
	case theirDigest != view.RosterDigest:
		view.Roster = g.wholeRoster()
	case m.settings.Voter:
		view.Roster = append([]Member{g.ownEntry()}, g.tally().leaving...)
	}
	return view
}

func (g *group) nodeRecords() []NodeRecord {
	var records []NodeRecord
	for _, n := range g.nodes {
		if n.moved || n.identity == alias || !n.member && (!n.forgotten || n.identity == stranger) {
			continue
		}
		record := NodeRecord{Addr: n.addr, Name: n.name, SyncedRunID: n.syncedRunID, Forgotten: n.forgotten, NeverMaster: n.neverMaster}
		if n != g.master && !n.reachable() {
			record.Missing = g.m.since(n.missingSince)
		}
		records = append(records, record)
	}
	return records
}

// broadcast gossips this sidecar's view, with the given roster entries beside its own.
func (g *group) broadcast(entries ...Member) {
	if g.m.settings.Voter {
		view := g.view(g.tally().digest)
		view.Roster = append(view.Roster, entries...)
		view.Nodes = slices.DeleteFunc(view.Nodes, func(r NodeRecord) bool { return r.Forgotten })
		view.Vanished = nil
		g.m.emit(Broadcast{View: view})
	}
}

// Sync takes a sidecar's view, and replies with this one's once that is stored.
// Anyone is told; only a confirmed peer is believed.
func (m *Machine) Sync(ticket Ticket, theirs View) {
	g := m.group(theirs.Name)
	if g == nil {
		m.emit(Reply{Ticket: ticket, View: View{From: m.id}})
		return
	}
	believes := g.takeView(theirs)
	ours := g.view(theirs.RosterDigest)
	ours.Believes = believes
	m.replyOnceStored(Reply{Ticket: ticket, View: ours})
}

// News takes a view that came by gossip.
func (m *Machine) News(theirs View) {
	if g := m.group(theirs.Name); g != nil {
		g.takeView(theirs)
	}
}

// takeView reports whether a view that came unasked was believed.
func (g *group) takeView(theirs View) bool {
	p := g.peer(theirs.From)
	if p == nil || !g.m.catchUp(g, theirs.highestEpoch()) {
		return false
	}
	p.heardAt = g.m.now
	g.merge(p, theirs)
	return true
}

func (g *group) merge(from *peer, view View) {
	m := g.m
	m.raiseEpoch(g, view.CurrentEpoch)
	g.promise(view.Promised)
	g.mergeRoster(from, view.Roster)
	from.view.Quorum, from.view.DownAfter = view.Quorum, view.DownAfter
	g.adopt(view.Config, from)
	if g.master == nil || view.Config.Epoch != g.epoch || g.find(view.Config.Master) != g.master {
		return
	}
	for _, record := range view.Nodes {
		g.mergeNode(record)
	}
	if view.Leading {
		g.deferUntil = max(g.deferUntil, m.now+g.paced(leaderPatience))
	}
	if view.HandingOver {
		g.handOverBy, g.handOverUntil = from.ID, m.now+leaderPatience
	} else if g.handOverBy == from.ID {
		g.handOverUntil = 0
	}
}

func (g *group) mergeNode(record NodeRecord) {
	m := g.m
	n := g.find(record.Addr)
	if record.Missing > 0 && (n == nil || !n.member) && g.dismissed[record.Addr.String()] {
		return
	}
	if n == nil {
		renamed := record.Name != "" && g.find(Addr{Host: record.Name, Port: record.Addr.Port}) != nil
		if renamed && record.Missing > 0 || record.Missing >= awaitForgottenFor {
			return
		}
		n = g.nodeAt(record.Addr)
		n.missingSince = m.now - record.Missing
	}
	// What this sidecar has forgotten comes back only if the sender has seen it since.
	if !n.member && (record.Forgotten || n.forgotten && record.Missing >= m.settings.ForgetAfter) {
		n.forgotten = true
		return
	}
	g.admit(n)
	if record.Forgotten {
		return
	}
	n.missingSince = max(n.missingSince, m.now-record.Missing)
	named := func(other *node) bool { return other.name == record.Name && other.addr.Port == n.addr.Port }
	if n.name == "" && !n.moved && record.Name != "" && !slices.ContainsFunc(g.nodes, named) {
		n.name = record.Name
	}
	if !n.current() {
		n.neverMaster = record.NeverMaster && (n.neverMaster || n.syncedRunID == "")
	}
	newer := n.syncedRunID == "" || n.current() && n.info.RunID == record.SyncedRunID
	if n != g.master && record.SyncedRunID != "" && record.SyncedRunID != n.syncedRunID && newer {
		n.syncedRunID = record.SyncedRunID
		m.changed()
	}
}
