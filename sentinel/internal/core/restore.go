package core

import (
	"fmt"
	"slices"

	"mooring/sentinel/internal/voters"
)

// State returns what is to be stored.
func (m *Machine) State() State {
	state := State{ID: m.id, CurrentEpoch: m.currentEpoch, Settings: m.settings}
	for _, g := range m.groups {
		state.Masters = append(state.Masters, g.state())
	}
	return state
}

func (g *group) state() MasterState {
	state := MasterState{
		Settings: g.settings, ConfigEpoch: g.epoch, LeaderEpoch: g.leaderEpoch,
		Memory: Memory{Config: g.config(), Promised: g.promised, Nodes: g.nodeRecords(), Roster: g.wholeRoster(), LeftFrom: g.leftFrom},
	}
	if g.master != nil {
		state.Master = g.master.announced()
	}
	for _, n := range g.replicas() {
		state.Replicas = append(state.Replicas, n.announced())
	}
	for _, p := range g.peers {
		if p.present() {
			state.Peers = append(state.Peers, KnownPeer{ID: p.ID, Addr: p.Addr})
		}
	}
	return state
}

// restoreGroup takes up stored state, and distrusts it: the group starts
// unsure of both the epoch and the roster.
func (m *Machine) restoreGroup(stored MasterState) {
	g := &group{
		m: m, settings: stored.Settings, said: map[string]string{},
		epoch: stored.ConfigEpoch, leaderEpoch: stored.LeaderEpoch, configAt: m.now,
		promised:   max(stored.Memory.Promised, stored.LeaderEpoch),
		promisedAt: m.now, selfAt: m.now, standing: voters.NewStanding(m.now),
		origin: stored.Memory.Config.Origin, leftFrom: stored.Memory.LeftFrom,
		startProblem: "no Redis node has answered",
	}
	m.groups = append(m.groups, g)
	m.currentEpoch = max(m.currentEpoch, g.epoch, g.leaderEpoch)

	// What is restored was announced when it was first found.
	quiet := len(m.effects)
	g.restoreNodes(stored)
	g.restoreRoster(stored)
	m.effects = m.effects[:quiet]
	if g.master != nil {
		g.notify("+monitor", fmt.Sprintf("%s quorum %d", g.describe(), g.settings.Quorum))
	}
}

func (g *group) restoreNodes(stored MasterState) {
	memory := stored.Memory
	restore := func(addr Addr) *node {
		i := slices.IndexFunc(memory.Nodes, addr.names)
		record := NodeRecord{Addr: addr}
		if i >= 0 {
			record = memory.Nodes[i]
		}
		n := g.nodeAt(record.Addr)
		if record.Name != "" {
			n.name = record.Name
		}
		n.member, n.stored, n.syncedRunID, n.neverMaster = true, true, record.SyncedRunID, record.NeverMaster
		n.mark = record.Mark
		return n
	}
	for _, addr := range stored.Replicas {
		restore(addr)
	}
	for _, record := range memory.Nodes {
		if record.Forgotten && g.find(record.Addr) == nil {
			n := g.nodeAt(record.Addr)
			n.name, n.forgotten, n.missingSince, n.mark = record.Name, true, g.m.now-record.Missing, record.Mark
		}
	}
	if stored.Master.IsZero() {
		return
	}
	g.master = restore(stored.Master)
	g.shownMaster = g.master.announced()
	if memory.Config.Epoch == g.epoch && memory.Config.Master == g.master.addr {
		g.runID, g.storedRunID, g.history = memory.Config.RunID, memory.Config.RunID, memory.Config.History
	}
}

func (g *group) restoreRoster(stored MasterState) {
	m := g.m
	g.self = Member{ID: m.id}
	listed := map[string]bool{}
	for _, known := range stored.Peers {
		listed[known.ID] = true
	}
	for _, entry := range stored.Memory.Roster {
		switch {
		case entry.ID == m.id:
			g.self = entry
		case listed[entry.ID] == (entry.Stage != Gone) && g.peer(entry.ID) == nil:
			g.addPeer(entry, false)
		}
	}
	for _, known := range stored.Peers {
		if p := g.peer(known.ID); p != nil {
			p.Addr = known.Addr
		} else if known.ID != m.id {
			g.addPeer(Member{ID: known.ID, Addr: known.Addr, Stage: Voting}, true)
		}
	}
	switch {
	case !m.settings.Voter:
		g.setStage(Gone)
	case g.self.Generation == 0 && len(stored.Peers) > 0:
		// Redis Sentinel wrote this state, and its peers count this ID already.
		g.self.Generation = 1
		g.setStage(Voting)
	case g.self.Generation == 0, g.self.Stage > Voting:
		g.setStage(Joining)
	}
}
