package core

import "slices"

// State is what outlives a restart. The JSON names are a stored format.
type State struct {
	ID           string        `json:"id"`
	CurrentEpoch uint64        `json:"current_epoch"`
	Settings     Settings      `json:"settings"`
	Masters      []MasterState `json:"masters"`
}

// MasterState is the stored part of one replica set.
type MasterState struct {
	Settings MasterSettings `json:"settings"`
	// Master is zero until one is known. Like Replicas, it is a name where
	// the node has one and host names are announced.
	Master      Addr        `json:"master"`
	ConfigEpoch uint64      `json:"config_epoch"`
	LeaderEpoch uint64      `json:"leader_epoch"`
	Replicas    []Addr      `json:"replicas,omitempty"`
	Peers       []KnownPeer `json:"peers,omitempty"`
	Memory      Memory      `json:"memory"`
}

// KnownPeer is a voter of either kind: one `sentinel known-sentinel` line.
type KnownPeer struct {
	ID   string `json:"id"`
	Addr Addr   `json:"addr"`
}

// Memory is the state that Redis Sentinel has no directive for. Master,
// Replicas and Peers win where it disagrees with them, and it may be empty.
type Memory struct {
	// Config repeats the master and its epoch, with the replication history.
	Config   Config       `json:"config"`
	Promised uint64       `json:"promised,omitempty"`
	Nodes    []NodeRecord `json:"nodes,omitempty"`
	Roster   []Member     `json:"roster,omitempty"`
	// LeftFrom is a digest of the peers' entries as they were at this sidecar's goodbye.
	LeftFrom uint64 `json:"left_from,omitempty"`
}

// Knows reports whether an address or a name was a seed or a node of the set.
func (s MasterState) Knows(addr Addr) bool {
	return slices.Contains(s.Settings.Seeds, addr) || slices.ContainsFunc(s.Memory.Nodes, addr.names)
}

func (a Addr) names(record NodeRecord) bool {
	return a == record.Addr || a == Addr{Host: record.Name, Port: record.Addr.Port}
}
