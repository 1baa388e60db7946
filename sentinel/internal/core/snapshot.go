package core

import (
	"cmp"
	"maps"
	"slices"
)

// Status returns a snapshot. It shares nothing that the machine goes on changing.
func (m *Machine) Status() Status {
	status := Status{
		ID: m.id, Addr: m.addr(), CurrentEpoch: m.currentEpoch, StoreError: m.disk.problem,
		Tilt: m.tilted(), TiltFor: m.age(m.tiltSince), Settings: m.settings, Timing: m.timing,
	}
	for _, g := range m.groups {
		status.Masters = append(status.Masters, g.status())
	}
	return status
}

func (g *group) status() MasterStatus {
	status := MasterStatus{
		Name: g.settings.Name, Settings: g.settings, ConfigEpoch: g.epoch, Hold: g.holdReason(),
		Replicas: []NodeStatus{}, Peers: g.peerStatuses(),
		ObjectivelyDown: g.odownSince != 0, ObjectivelyDownFor: g.m.age(g.odownSince),
		Quorum: g.settings.Quorum, DownAfter: g.settings.DownAfter, Confirmations: g.settings.Confirmations,
		Standing: standing(g.self.Stage), Voters: g.countedVoters(), UsableVoters: g.usableVoters(),
		FailoverBlocker: g.failoverBlocker(),
		Failovers:       g.failovers, FailoverTime: g.failoverTime, LastFailover: g.timeline(),
	}
	if g.master != nil {
		status.Master = g.master.status()
	}
	status.Data = g.nodeData()
	if best, _ := g.forcedChoice(Addr{}); best != nil {
		status.Best = best.announced()
	}
	for _, n := range g.replicas() {
		status.Replicas = append(status.Replicas, n.status())
	}
	for _, n := range g.nodes {
		if n.identity == stranger {
			status.Strangers = append(status.Strangers, n.addr)
		}
	}
	if a := g.attempt; a != nil && !a.reaffirms {
		status.FailoverState, status.FailoverForced = a.phase.String(), a.request != nil
	}
	return status
}

func (g *group) failoverBlocker() string {
	if g.master == nil {
		return "no master is known yet"
	}
	if !g.couldElect() {
		return cmp.Or(g.standingProblem(), g.unlessGone(g.noMajority(), g.votersMissedSince()))
	}
	if g.attempt != nil {
		return ""
	}
	_, problem := g.chooseReplica(nil, 0)
	return cmp.Or(problem, g.standingProblem())
}

// String returns Redis Sentinel's name for the step.
func (p phase) String() string {
	return [...]string{
		electing: "wait_start", settling: "select_slave", selecting: "select_slave", confirming: "send_slaveof_noone",
		handingOver: "wait_promotion", promoting: "wait_promotion", repointing: "reconf_slaves", crashed: "none",
	}[p]
}

func standing(stage Stage) string {
	return [...]string{Joining: "joining", Voting: "voter", Leaving: "leaving", Gone: "non-voter"}[stage]
}

func (n *node) status() NodeStatus {
	g, m, info := n.g, n.g.m, &n.info
	status := NodeStatus{
		Addr: n.announced(), IP: n.addr, RunID: info.RunID,
		LinkStatus: LinkStatus{
			Down: n.down(), DownFor: m.age(n.downSince), Connected: n.connectedAt != 0,
			Pending:     count([]instant{n.pingSent, n.infoSent, n.changeSent}, func(sent instant) bool { return sent != 0 }),
			PingSentAgo: m.age(n.signs.SilentSince()),
			OKReplyAgo:  m.since(max(n.validAt, n.addedAt)), ReplyAgo: m.since(max(n.replyAt, n.addedAt)),
		},
		Problem: n.downReason,
		Role:    info.role(), RoleFor: m.since(max(n.roleSince, n.addedAt)),
		InfoText: info.Text, InfoAgo: m.age(n.infoAt),
		Follows: info.Follows, LinkUp: info.LinkUp, LinkDownFor: info.LinkDownFor, Syncing: info.Syncing,
		Priority: info.Priority, Offset: info.Offset, Announced: info.Announced,
	}
	if _, ailing := n.signs.Ailing(m.now); status.Problem == "" && (ailing || n.signs.Full()) {
		status.Problem = n.signs.Trouble()
	}
	if info.RunID == "" {
		status.Priority, status.Announced = 100, true
	}
	if n == g.master {
		if info.RunID == "" {
			status.Role = "master"
		}
		return status
	}
	unfit := cmp.Or(g.unfitness(n), shortfall(n.holding()))
	status.Promotable, status.FollowsMaster = unfit == "", n.follows(g.master)
	if status.Problem == "" && unfit != "" {
		status.Problem = "it " + unfit
	}
	if g.master != nil && n.listing.Online {
		status.LagBytes = max(g.master.info.Offset-n.listing.Offset, 0)
	} else if g.master != nil {
		status.LagBytes = max(g.master.info.Offset-max(n.position(), 0), 0)
	}
	if a := g.attempt; a != nil && a.target == n {
		status.FailoverFlag = "promoted"
	} else if a != nil {
		status.FailoverFlag = a.progress[n]
	}
	return status
}

func (g *group) peerStatuses() []PeerStatus {
	m := g.m
	statuses := []PeerStatus{}
	for _, p := range g.peers {
		if p.present() {
			statuses = append(statuses, p.status())
		}
	}
	for _, id := range slices.Sorted(maps.Keys(m.cards)) {
		card := m.cards[id]
		if g.peer(id) != nil {
			continue
		}
		status := PeerStatus{ID: id, Addr: card.Addr, Kind: "mooring", Standing: "unconfirmed", InGossip: true, KnownFor: m.since(card.seenAt)}
		if !card.Voter {
			status.Standing = standing(Gone)
		}
		statuses = append(statuses, status)
	}
	return statuses
}

func (p *peer) status() PeerStatus {
	m := p.g.m
	heard := m.since(max(p.heardAt, p.knownAt))
	status := PeerStatus{
		ID: p.ID, Addr: p.Addr, Kind: "mooring", Standing: standing(p.Stage),
		InGossip: p.inGossip, Confirmed: true,
		HelloAgo: m.since(max(p.helloAt, p.knownAt)), KnownFor: m.since(p.knownAt),
		LinkStatus: LinkStatus{
			Down: p.downSince != 0, DownFor: m.age(p.downSince), Connected: p.failingSince == 0,
			PingSentAgo: m.age(p.failingSince), OKReplyAgo: heard, ReplyAgo: heard,
		},
		SeesMasterDown: p.seesDown && p.g.masterDown(), VotedFor: p.vote.Leader, VotedEpoch: p.vote.Epoch,
		ConfigEpoch: p.view.Config.Epoch, Quorum: p.view.Quorum, DownAfter: p.view.DownAfter, Confirmations: p.Confirmations,
	}
	if p.sentinel {
		status.Kind = "sentinel"
	}
	if p.asking {
		status.Pending = 1
	}
	return status
}
