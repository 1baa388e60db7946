package core

import (
	"time"

	"mooring/sentinel/internal/lineage"
)

// Status is a snapshot for the Sentinel port, /status and the metrics. Times
// are ages, counted back from the snapshot. Secrets stay out of its JSON.
type Status struct {
	ID           string `json:"id"`
	Addr         Addr   `json:"addr"`
	CurrentEpoch uint64 `json:"current_epoch"`
	// StoreError is why the state could not be stored; no vote is given meanwhile.
	StoreError string         `json:"store_error,omitempty"`
	Tilt       bool           `json:"tilt"`
	TiltFor    time.Duration  `json:"-"`
	Settings   Settings       `json:"-"`
	Timing     Timing         `json:"-"`
	Masters    []MasterStatus `json:"masters"`
}

// MasterStatus describes one replica set.
type MasterStatus struct {
	Name        string         `json:"name"`
	Settings    MasterSettings `json:"-"`
	ConfigEpoch uint64         `json:"config_epoch"`
	// Master has a zero address until one is known.
	Master NodeStatus `json:"master"`
	// Hold is why the proxy holds commands, if it does.
	Hold     string       `json:"hold,omitempty"`
	Replicas []NodeStatus `json:"replicas"`
	// Data says what each known node holds, also while no master is known.
	Data []NodeData `json:"data,omitempty"`
	// Best is the node that a forced failover would promote, if any answers.
	Best Addr `json:"best"`
	// Strangers sit at one of the set's addresses but belong to another set.
	Strangers []Addr       `json:"strangers,omitempty"`
	Peers     []PeerStatus `json:"peers"`

	ObjectivelyDown    bool          `json:"objectively_down"`
	ObjectivelyDownFor time.Duration `json:"-"`

	Quorum        int           `json:"quorum"`
	DownAfter     time.Duration `json:"down_after_ns"`
	Confirmations int           `json:"confirmations"`
	// Standing is this sidecar's own: voter, joining, leaving or non-voter.
	Standing string `json:"standing"`
	// Voters counts all who count towards a majority, this sidecar included.
	Voters int `json:"voters"`
	// UsableVoters counts those of them that are in touch.
	UsableVoters int `json:"usable_voters"`
	// FailoverBlocker is why a failover could not succeed now, if it could not.
	FailoverBlocker string `json:"failover_blocker,omitempty"`

	// FailoverState is Sentinel's name for the step this sidecar leads, if any.
	FailoverState  string `json:"failover_state,omitempty"`
	FailoverForced bool   `json:"-"`
	// Failovers counts the changes of master seen since the start.
	Failovers uint64 `json:"failovers"`
	// FailoverTime is the sum of their durations.
	FailoverTime time.Duration `json:"failover_time_ns"`
	// LastFailover is the running or most recent one, finished or not.
	LastFailover *Timeline `json:"last_failover,omitempty"`
}

// NodeData is what one node holds.
type NodeData struct {
	// Addr is the node as it is announced; IP is where it is dialled.
	Addr Addr `json:"addr"`
	IP   Addr `json:"ip"`
	// Text says it to a person, and Holding to lineage.Compare.
	Text    string          `json:"text"`
	Holding lineage.Holding `json:"holding"`
}

// Timeline is a failover as this sidecar saw it.
type Timeline struct {
	Ago   time.Duration `json:"ago_ns"`
	From  Addr          `json:"from"`
	To    Addr          `json:"to"`
	Epoch uint64        `json:"epoch"`
	// Outcome is running, switched, aborted or recovered (the master came back).
	Outcome string `json:"outcome"`
	// Duration runs from the first missed PING, or the operator's command, to the switch.
	Duration time.Duration `json:"duration_ns"`
	Steps    []Step        `json:"steps"`
}

// Step is one line of a timeline, at a time after its start.
type Step struct {
	At   time.Duration `json:"at_ns"`
	Text string        `json:"text"`
}

// LinkStatus is what Redis Sentinel reports of every instance.
type LinkStatus struct {
	Down      bool          `json:"down"`
	DownFor   time.Duration `json:"-"`
	Connected bool          `json:"connected"`
	// Pending counts the commands that await a reply.
	Pending int `json:"-"`
	// PingSentAgo is 0 unless a PING is unanswered.
	PingSentAgo time.Duration `json:"-"`
	OKReplyAgo  time.Duration `json:"-"`
	ReplyAgo    time.Duration `json:"-"`
}

// NodeStatus describes a Redis node.
type NodeStatus struct {
	// Addr is the node as it is announced; IP is where it is dialled.
	Addr  Addr   `json:"addr"`
	IP    Addr   `json:"ip"`
	RunID string `json:"run_id"`
	LinkStatus
	// Problem is why the node is down, or why a replica could not be promoted.
	Problem string `json:"problem,omitempty"`

	// Role is master or slave, as last reported.
	Role    string        `json:"role"`
	RoleFor time.Duration `json:"-"`
	// InfoText is the last INFO reply.
	InfoText string        `json:"-"`
	InfoAgo  time.Duration `json:"-"`

	Follows Addr `json:"follows"`
	LinkUp  bool `json:"link_up"`
	// FollowsMaster is set if Follows leads to the master, by whatever name.
	FollowsMaster bool `json:"follows_master"`
	// LinkDownFor is as INFO has it: minus one second for a link that never was up.
	LinkDownFor time.Duration `json:"-"`
	Syncing     bool          `json:"syncing"`
	Priority    int           `json:"priority"`
	Offset      int64         `json:"offset"`
	// LagBytes is how far the master last saw this replica behind it.
	LagBytes   int64 `json:"lag_bytes"`
	Announced  bool  `json:"-"`
	Promotable bool  `json:"promotable"`
	// FailoverFlag is promoted, reconf_sent, reconf_inprog, reconf_done or empty.
	FailoverFlag string `json:"-"`
}

// PeerStatus describes another sidecar or a Redis Sentinel.
type PeerStatus struct {
	ID   string `json:"id"`
	Addr Addr   `json:"addr"`
	// Kind is mooring or sentinel.
	Kind string `json:"kind"`
	// Standing is voter, joining, leaving, non-voter, or unconfirmed for a
	// would-be voter that only gossip knows. Sentinel's API lists the first three.
	Standing string `json:"standing"`
	InGossip bool   `json:"in_gossip"`
	// Confirmed is set once its hello has been seen on the monitored Redis.
	Confirmed bool          `json:"confirmed"`
	HelloAgo  time.Duration `json:"hello_ago_ns"`
	// KnownFor is the time since this sidecar first heard of it.
	KnownFor time.Duration `json:"known_for_ns"`
	LinkStatus

	SeesMasterDown bool   `json:"sees_master_down"`
	VotedFor       string `json:"-"`
	VotedEpoch     uint64 `json:"-"`

	// The rest is as the peer last told it; Quorum is 0 until it has.
	ConfigEpoch   uint64        `json:"config_epoch"`
	Quorum        int           `json:"quorum"`
	DownAfter     time.Duration `json:"down_after_ns"`
	Confirmations int           `json:"confirmations"`
}

// Route tells the proxy where to send commands.
type Route struct {
	// Master is ip:port, or empty while none is known.
	Master string
	// RunID is the master process that was verified.
	RunID string
	Epoch uint64
	// Hold is why nothing may be sent to the master now, if so.
	Hold string
	// MasterDown is set when the master is unreachable or has lost its data.
	MasterDown bool
	// Unsteady is set when the master may be replaced before this sidecar has a reason to hold.
	Unsteady bool
	Replicas []RouteReplica
}

// RouteReplica is a reachable, verified node other than the master.
type RouteReplica struct {
	Addr, RunID string
	Promotable  bool
	// Readable is set while it follows the master closely.
	Readable bool
	// Confirms is set when durable mode may count its word.
	Confirms bool
}
