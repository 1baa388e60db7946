package core

import (
	"slices"

	"mooring/sentinel/internal/lineage"
)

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
		Sentinels:    g.tally().sentinels,
		Vanished:     g.vanished,
		Quorum:       g.settings.Quorum, DownAfter: g.settings.DownAfter,
		GossipAddr:  m.gossipAddr,
		Honours:     g.honours(),
		Leading:     a != nil && a.phase > electing && a.phase < repointing,
		HandingOver: a != nil && a.planned && a.phase < repointing,
		Lapsed:      !g.sure(),
		Unwritable:  m.disk.problem != "",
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
	records := make([]NodeRecord, 0, len(g.nodes))
	for _, n := range g.nodes {
		if n.identity == alias || !n.member && (!n.forgotten || n.disowned()) {
			continue
		}
		record := NodeRecord{
			Addr: n.addr, Name: n.name, SyncedRunID: n.syncedRunID, Forgotten: n.forgotten, NeverMaster: n.neverMaster,
			Answers: n.reachable(), Mark: n.mark,
		}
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
		for i := range view.Nodes {
			view.Nodes[i].Mark = lineage.Mark{} // News should fit a datagram. An election trades the marks.
		}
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
		// A newcomer counts once it has been spoken to. Gossip may get through where that cannot.
		theirs.Roster = slices.DeleteFunc(slices.Clone(theirs.Roster), func(e Member) bool { return e.Stage == Joining })
		g.takeView(theirs)
	}
}

// takeView reports whether a view that came unasked was believed.
func (g *group) takeView(theirs View) bool {
	p := g.peer(theirs.From)
	if p == nil || g.mustAnswerFirst(p, theirs.Roster) || !g.m.catchUp(g, theirs.highestEpoch()) {
		return false
	}
	p.heardAt = g.m.now
	g.merge(p, theirs)
	return true
}

// mustAnswerFirst reports whether a sidecar asks to join the voters before any has
// reached it. One that can only dial out would count against every majority.
func (g *group) mustAnswerFirst(p *peer, roster []Member) bool {
	joins := func(e Member) bool { return e.ID == p.ID && e.Stage == Joining }
	return (p.Generation == 0 || p.Stage == Gone) && !p.sentinel && g.voters() > 0 && slices.ContainsFunc(roster, joins)
}

func (g *group) merge(from *peer, view View) {
	m := g.m
	m.raiseEpoch(g, view.CurrentEpoch)
	g.promise(view.Promised)
	g.mergeRoster(from, view.Roster)
	from.view.Quorum, from.view.DownAfter, from.unwritable = view.Quorum, view.DownAfter, view.Unwritable
	from.sure = !view.Lapsed
	g.followNewFleet(from, &view)
	g.adopt(view.Config, from)
	if g.master == nil || view.Config.Epoch != g.epoch || g.masterOf(&view.Config) != g.master {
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
	n := g.meant(record.Addr, record.Name)
	if record.Missing > 0 && (n == nil || !n.member) && g.dismissed[record.Addr.String()] {
		return
	}
	if n == nil {
		if record.Missing >= awaitForgottenFor {
			return
		}
		n = g.nodeFor(record.Addr, record.Name)
		n.missingSince = m.now - record.Missing
	}
	if n.foundElsewhere(&record) {
		if g.move(n, record.Addr); !slices.Contains(g.nodes, n) {
			return
		}
	}
	// A view's time on the way must not count as a sighting, or peers would keep a node alive between them.
	seenAt := m.now - record.Missing
	seenSince := seenAt > n.missingSince+2*infoPeriod
	// What this sidecar has forgotten comes back only if the sender has seen it since.
	if !n.member && (record.Forgotten || n.forgotten && !seenSince) {
		n.forgotten = true
		n.mark.Merge(&g.history, record.Mark) // It may return, and must not pass for one that kept up.
		return
	}
	if !n.member && !n.forgotten && n.validAt == 0 {
		n.missingSince = seenAt // A newcomer has not seen it either.
	}
	g.admit(n)
	if record.Forgotten {
		return
	}
	if seenSince {
		n.missingSince = seenAt
	}
	named := func(other *node) bool { return other.name == record.Name && other.addr.Port == n.addr.Port }
	if n.name == "" && record.Name != "" && !m.lookUp(record.Name).shared && !slices.ContainsFunc(g.nodes, named) {
		n.name = record.Name
	}
	n.mergeMark(record.Mark)
	if !n.current() {
		n.neverMaster = record.NeverMaster && (n.neverMaster || n.syncedRunID == "")
	}
	newer := n.syncedRunID == "" || n.current() && n.info.RunID == record.SyncedRunID
	if n != g.master && record.SyncedRunID != "" && record.SyncedRunID != n.syncedRunID && newer {
		n.syncedRunID = record.SyncedRunID
		m.changed()
	}
}
