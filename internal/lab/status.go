package lab

import "time"

// Status is the part of a sidecar's /status page that experiments look at. The
// lab decodes it as any outside tool would, and so imports none of the product.
type Status struct {
	ID           string      `json:"id"`
	CurrentEpoch uint64      `json:"current_epoch"`
	Tilt         bool        `json:"tilt"`
	Proxy        ProxyStatus `json:"-"`
	SetStatus    `json:"-"`
}

// SetStatus is what a sidecar knows of one replica set.
type SetStatus struct {
	Name            string       `json:"name"`
	ConfigEpoch     uint64       `json:"config_epoch"`
	Master          NodeStatus   `json:"master"`
	Hold            string       `json:"hold"`
	Replicas        []NodeStatus `json:"replicas"`
	Peers           []PeerStatus `json:"peers"`
	ObjectivelyDown bool         `json:"objectively_down"`
	Standing        string       `json:"standing"`
	Voters          int          `json:"voters"`
	UsableVoters    int          `json:"usable_voters"`
	FailoverBlocker string       `json:"failover_blocker"`
	FailoverState   string       `json:"failover_state"`
	Failovers       uint64       `json:"failovers"`
	LastFailover    Timeline     `json:"last_failover"`
}

// NodeStatus is a Redis node as a sidecar sees it.
type NodeStatus struct {
	Addr       string `json:"addr"`
	IP         string `json:"ip"`
	RunID      string `json:"run_id"`
	Down       bool   `json:"down"`
	Problem    string `json:"problem"`
	Role       string `json:"role"`
	Follows    string `json:"follows"`
	LinkUp     bool   `json:"link_up"`
	Promotable bool   `json:"promotable"`
}

// PeerStatus is another watcher as a sidecar sees it.
type PeerStatus struct {
	ID        string `json:"id"`
	Addr      string `json:"addr"`
	Kind      string `json:"kind"`
	Standing  string `json:"standing"`
	InGossip  bool   `json:"in_gossip"`
	Confirmed bool   `json:"confirmed"`
	Down      bool   `json:"down"`
}

// Timeline is a failover as a sidecar saw it.
type Timeline struct {
	Ago      time.Duration `json:"ago_ns"`
	Outcome  string        `json:"outcome"`
	Duration time.Duration `json:"duration_ns"`
	Steps    []struct {
		At   time.Duration `json:"at_ns"`
		Text string        `json:"text"`
	} `json:"steps"`
}

// ProxyStatus holds the proxy's gauges and counters.
type ProxyStatus struct {
	Clients      int    `json:"clients"`
	SharedLinks  int    `json:"shared_links"`
	OwnLinks     int    `json:"own_links"`
	Listeners    int    `json:"marker_listeners"`
	Holding      int    `json:"holding"`
	Commands     uint64 `json:"commands"`
	Held         uint64 `json:"held"`
	Replayed     uint64 `json:"replayed"`
	ProvedAbsent uint64 `json:"proved_absent"`
	Uncertain    uint64 `json:"uncertain"`
}

// RoutesTo is the master's address, or empty while commands are held.
func (s SetStatus) RoutesTo() string {
	if s.Hold != "" || s.Master.Down {
		return ""
	}
	return s.Master.Addr
}
