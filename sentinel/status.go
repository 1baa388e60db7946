package sentinel

import "mooring/sentinel/internal/core"

// The types in which a Sentinel reports.
type (
	// Status is a snapshot of all that a Sentinel knows.
	Status = core.Status
	// MasterStatus describes one replica set.
	MasterStatus = core.MasterStatus
	// NodeStatus describes a Redis node.
	NodeStatus = core.NodeStatus
	// PeerStatus describes another sidecar or a Redis Sentinel.
	PeerStatus = core.PeerStatus
	// LinkStatus tells whether a node or a peer answers.
	LinkStatus = core.LinkStatus
	// Timeline is a failover as this sidecar saw it.
	Timeline = core.Timeline
	// Step is one line of a Timeline.
	Step = core.Step
	// Route tells the proxy where to send commands.
	Route = core.Route
)
