package sentinel

import (
	"strings"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/lineage"
)

// The types in which a Sentinel reports.
type (
	// Status is a snapshot of all that a Sentinel knows.
	Status = core.Status
	// MasterStatus describes one replica set.
	MasterStatus = core.MasterStatus
	// NodeStatus describes a Redis node.
	NodeStatus = core.NodeStatus
	// NodeData is what one node holds.
	NodeData = core.NodeData
	// DataOrder is how one node's data compares with another's.
	DataOrder = lineage.Order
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
	// RouteReplica is a node of a Route other than the master.
	RouteReplica = core.RouteReplica
)

// The answers of CompareData.
const (
	UnknownData = lineage.Unknown
	LessData    = lineage.Less
	SameData    = lineage.Same
	MoreData    = lineage.More
)

// CompareData says whether a has more of the set's data than b. It is the
// comparison by which the fleet itself chooses a master.
func CompareData(a, b NodeData) DataOrder { return lineage.Compare(a.Holding, b.Holding) }

// IsSidecar reports whether an ID was made by Mooring, and not by a Redis Sentinel.
func IsSidecar(id string) bool { return strings.HasSuffix(id, core.IDSuffix) }
