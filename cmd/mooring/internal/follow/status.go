package follow

import (
	"fmt"
	"slices"
	"time"

	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

func (s *set) status(now time.Time) sentinel.MasterStatus {
	m := sentinel.MasterStatus{
		Name: s.settings.Name, Settings: s.settings, ConfigEpoch: s.claim.epoch, Hold: s.holdReason(now),
		Replicas: []sentinel.NodeStatus{}, Peers: s.peerStatuses(), Standing: report.Follower,
		Quorum: s.rules.quorum, DownAfter: s.rules.downAfter, Voters: s.rules.voters,
		Failovers: s.story.failovers, FailoverTime: s.story.total, LastFailover: s.story.timeline(now),
	}
	for _, v := range s.views() {
		usable := 1
		for _, peer := range v.peers {
			if !peer.away {
				usable++
			}
		}
		m.UsableVoters = max(m.UsableVoters, usable)
		m.ObjectivelyDown = m.ObjectivelyDown || v.agreedDown && v.claim == s.claim
	}
	if master := s.master(); master != nil {
		m.Master = master.status()
		for _, n := range s.replicas() {
			m.Replicas = append(m.Replicas, n.statusAsReplica(master))
		}
	}
	switch needed := report.VotesNeeded(m); {
	case m.UsableVoters == 0:
		m.FailoverBlocker = "no Sentinel is in touch, so none would be heard of"
	case m.UsableVoters < needed:
		m.FailoverBlocker = fmt.Sprintf("only %d of %d Sentinels are in touch with one another, and %d must be", m.UsableVoters, m.Voters, needed)
	case !slices.ContainsFunc(m.Replicas, func(r sentinel.NodeStatus) bool { return r.Promotable }):
		m.FailoverBlocker = "no replica could be promoted"
	}
	return m
}

func (n *node) status() sentinel.NodeStatus {
	status := sentinel.NodeStatus{
		Addr: n.addr, IP: n.info.ip, RunID: n.info.runID, Problem: n.problem,
		LinkStatus: sentinel.LinkStatus{Down: n.problem != "", Connected: n.answers},
		Follows:    n.info.follows, LinkUp: n.answers && n.info.linkUp, Syncing: n.info.syncing,
		Priority: n.info.priority, Offset: n.info.offset,
	}
	if n.info.master {
		status.Role = "master"
	} else if n.info.runID != "" {
		status.Role = "slave"
	}
	return status
}

func (n *node) statusAsReplica(master *node) sentinel.NodeStatus {
	status := n.status()
	status.FollowsMaster = n.replicates(master)
	if status.FollowsMaster {
		status.LagBytes = max(master.info.offset-n.info.offset, 0)
	}
	switch {
	case !n.answers:
	case !n.usable():
		status.Problem = "it is a new process, which no Sentinel has confirmed yet"
	case n.info.master:
		status.Problem = "it acts as a master"
	case n.info.priority == 0:
		status.Problem = "it has replica-priority 0"
	case n.info.syncing || n.info.loading:
		status.Problem = "it is in a full sync"
	default:
		status.Promotable = true
	}
	return status
}

// peerStatuses lists each Sentinel once: those in touch, those that were tried, and those that others list.
func (s *set) peerStatuses() []sentinel.PeerStatus {
	peers := []sentinel.PeerStatus{}
	add := func(peer sentinel.PeerStatus) {
		if slices.ContainsFunc(peers, func(other sentinel.PeerStatus) bool { return peer.ID != "" && other.ID == peer.ID }) {
			return
		}
		if peer.Kind, peer.Standing = "sentinel", "voter"; sentinel.IsSidecar(peer.ID) {
			peer.Kind = "mooring"
		}
		peers = append(peers, peer)
	}
	witnesses := inOrder(s.witnesses)
	// A seed may be a load balancer, which is not the Sentinel's own address.
	for _, seed := range []bool{false, true} {
		for _, x := range witnesses {
			if v := x.view; v != nil && x.seed == seed {
				add(sentinel.PeerStatus{
					ID: v.id, Addr: x.addr, Confirmed: true, LinkStatus: sentinel.LinkStatus{Connected: true},
					SeesMasterDown: v.seesDown, ConfigEpoch: v.epoch, Quorum: v.quorum, DownAfter: v.downAfter,
				})
			}
		}
	}
	for _, x := range witnesses {
		if x.view == nil {
			add(sentinel.PeerStatus{ID: x.id, Addr: x.addr, LinkStatus: sentinel.LinkStatus{Down: x.problem != ""}})
		}
	}
	for _, v := range s.views() {
		for _, peer := range v.peers {
			add(sentinel.PeerStatus{ID: peer.id, Addr: peer.addr, LinkStatus: sentinel.LinkStatus{Down: peer.away}})
		}
	}
	return peers
}
