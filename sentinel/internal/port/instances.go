package port

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

// instance is what the descriptions of masters, replicas and peers have in common.
type instance struct {
	name, runID string
	addr        core.Addr
	// kind is master, slave or sentinel.
	kind string
	link core.LinkStatus
	// flags are those that follow "disconnected".
	flags     []string
	downAfter time.Duration

	failoverState      string
	objectivelyDown    bool
	objectivelyDownFor time.Duration
}

func (i instance) fields() fields {
	var flags []string
	if i.link.Down {
		flags = append(flags, "s_down")
	}
	if i.objectivelyDown {
		flags = append(flags, "o_down")
	}
	flags = append(flags, i.kind)
	if !i.link.Connected {
		flags = append(flags, "disconnected")
	}

	f := fields{"name", i.name, "ip", i.addr.Host}
	f.number("port", i.addr.Port)
	f.add("runid", i.runID)
	f.add("flags", strings.Join(append(flags, i.flags...), ","))
	f.number("link-pending-commands", i.link.Pending)
	f.number("link-refcount", 1)
	if i.failoverState != "" {
		f.add("failover-state", i.failoverState)
	}
	f.millis("last-ping-sent", i.link.PingSentAgo)
	f.millis("last-ok-ping-reply", i.link.OKReplyAgo)
	f.millis("last-ping-reply", i.link.ReplyAgo)
	if i.link.Down {
		f.millis("s-down-time", i.link.DownFor)
	}
	if i.objectivelyDown {
		f.millis("o-down-time", i.objectivelyDownFor)
	}
	f.millis("down-after-milliseconds", i.downAfter)
	return f
}

func (f *fields) role(node core.NodeStatus, expected string) {
	f.millis("info-refresh", node.InfoAgo)
	f.add("role-reported", cmp.Or(node.Role, expected))
	f.millis("role-reported-time", node.RoleFor)
}

// shownMaster makes a master that is not known yet look down, so that no client dials it.
func shownMaster(set core.MasterStatus) core.NodeStatus {
	node := set.Master
	if node.Addr.IsZero() {
		node.Addr.Host, node.Down, node.Connected = "?", true, false
	}
	return node
}

func masterFields(set core.MasterStatus) fields {
	node := shownMaster(set)
	master := instance{
		name: set.Name, runID: node.RunID, addr: node.Addr, kind: "master", link: node.LinkStatus, downAfter: set.DownAfter,
		failoverState: set.FailoverState, objectivelyDown: set.ObjectivelyDown, objectivelyDownFor: set.ObjectivelyDownFor,
	}
	if set.FailoverState != "" {
		master.flags = append(master.flags, "failover_in_progress")
	}
	if set.FailoverForced {
		master.flags = append(master.flags, "force_failover")
	}
	f := master.fields()
	f.role(node, "master")
	f.epoch("config-epoch", set.ConfigEpoch)
	f.number("num-slaves", len(set.Replicas))
	f.number("num-other-sentinels", len(listedPeers(set)))
	f.number("quorum", set.Quorum)
	f.millis("failover-timeout", set.Settings.FailoverTimeout)
	f.number("parallel-syncs", set.Settings.ParallelSyncs)
	if script := set.Settings.NotificationScript; script != "" {
		f.add("notification-script", script)
	}
	if script := set.Settings.ReconfigScript; script != "" {
		f.add("client-reconfig-script", script)
	}
	return f
}

func replicaFields(set core.MasterStatus, node core.NodeStatus) fields {
	f := instance{
		name: node.Addr.String(), runID: node.RunID, addr: node.Addr, kind: "slave", link: node.LinkStatus,
		flags: strings.Fields(node.FailoverFlag), downAfter: set.DownAfter,
	}.fields()
	f.role(node, "slave")
	f.millis("master-link-down-time", node.LinkDownFor)
	if node.LinkUp {
		f.add("master-link-status", "ok")
	} else {
		f.add("master-link-status", "err")
	}
	f.add("master-host", cmp.Or(node.Follows.Host, "?"))
	f.number("master-port", node.Follows.Port)
	f.number("slave-priority", node.Priority)
	f.add("slave-repl-offset", strconv.FormatInt(node.Offset, 10))
	f.number("replica-announced", bit(node.Announced))
	return f
}

func peerFields(set core.MasterStatus, peer core.PeerStatus) fields {
	other := instance{name: peer.ID, runID: peer.ID, addr: peer.Addr, kind: "sentinel", link: peer.LinkStatus, downAfter: set.DownAfter}
	if peer.SeesMasterDown {
		other.flags = []string{"master_down"}
	}
	f := other.fields()
	f.millis("last-hello-message", peer.HelloAgo)
	f.add("voted-leader", cmp.Or(peer.VotedFor, "?"))
	f.epoch("voted-leader-epoch", peer.VotedEpoch)
	return f
}

// listedPeers leaves out those that have no vote, for which Sentinel's API has no word.
func listedPeers(set core.MasterStatus) []core.PeerStatus {
	var peers []core.PeerStatus
	for _, peer := range set.Peers {
		if peer.Standing != "non-voter" && peer.Standing != "unconfirmed" {
			peers = append(peers, peer)
		}
	}
	return peers
}
