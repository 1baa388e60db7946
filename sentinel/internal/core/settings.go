package core

import "time"

// Settings are the process-wide choices. Those with a JSON name are the ones
// that SENTINEL CONFIG SET can change.
type Settings struct {
	// Voter is false for a sidecar that follows the fleet without voting.
	Voter bool `json:"-"`
	// ForgetAfter is how long a vanished sidecar or replica still counts.
	ForgetAfter time.Duration `json:"-"`
	// KeepReplicas lists dead replicas for ever, as Redis Sentinel does.
	KeepReplicas bool `json:"-"`
	// StoreEvery is how often the state is stored although nothing has changed, if
	// at all. That keeps the nodes' offsets fresh, and finds a full disk before a vote does.
	StoreEvery time.Duration `json:"-"`
	// Port is the Sentinel port listened on.
	Port int `json:"-"`

	// AnnounceHost defaults to the local address that reaches Redis.
	AnnounceHost string `json:"announce_host,omitempty"`
	// AnnouncePort defaults to Port.
	AnnouncePort      int  `json:"announce_port,omitempty"`
	ResolveHostnames  bool `json:"resolve_hostnames,omitempty"`
	AnnounceHostnames bool `json:"announce_hostnames,omitempty"`
	// PeerUser and PeerPassword are sentinel-user and sentinel-pass.
	PeerUser     string `json:"-"`
	PeerPassword string `json:"-"`
}

// MasterSettings are the choices for one replica set.
type MasterSettings struct {
	Name string `json:"name"`
	// Seeds are any of the set's nodes. They may be empty where the stored
	// state names a master, as it does after `sentinel monitor`.
	Seeds  []Addr `json:"seeds,omitempty"`
	Quorum int    `json:"quorum"`

	DownAfter time.Duration `json:"down_after_ns"`
	// RefusedAfter is DownAfter for a node that refuses connections; 0 is off.
	RefusedAfter time.Duration `json:"refused_after_ns,omitempty"`
	// UnreachableAfter is DownAfter for a master whose machine acknowledges nothing; 0 leaves it to QuickSigns.
	UnreachableAfter time.Duration `json:"unreachable_after_ns,omitempty"`
	// QuickSigns is for those who have chosen no timing: a master that is gone, and whose replicas say so,
	// is down at once if it refuses connections, and after a second if its machine is silent.
	QuickSigns      bool          `json:"quick_signs,omitempty"`
	RebootDownAfter time.Duration `json:"reboot_down_after_ns,omitempty"`
	FailoverTimeout time.Duration `json:"failover_timeout_ns"`
	ParallelSyncs   int           `json:"parallel_syncs"`
	// Confirmations is how many replicas confirm a write in durable mode; 0 is off.
	Confirmations int `json:"confirmations,omitempty"`

	User     string `json:"user,omitempty"`
	Password string `json:"password,omitempty"`
	// OtherPassword is tried when Password is refused, during a rotation.
	OtherPassword string `json:"-"`
	// Renamed maps an upper-case command to the name that Redis knows it by.
	// Replace the map to change it: snapshots share it.
	Renamed map[string]string `json:"renamed,omitempty"`

	NotificationScript string `json:"notification_script,omitempty"`
	ReconfigScript     string `json:"reconfig_script,omitempty"`
}

// Timing holds the periods that SENTINEL DEBUG lists and sets. Mooring probes
// and asks more often than Redis Sentinel, so most act as upper bounds.
type Timing struct {
	InfoPeriod             time.Duration
	PingPeriod             time.Duration
	AskPeriod              time.Duration
	PublishPeriod          time.Duration
	DefaultDownAfter       time.Duration
	DefaultFailoverTimeout time.Duration
	TiltTrigger            time.Duration
	TiltPeriod             time.Duration
	ReplicaReconfTimeout   time.Duration
	MinReconnectPeriod     time.Duration
	ElectionTimeout        time.Duration
	ScriptMaxRuntime       time.Duration
	ScriptRetryDelay       time.Duration
}

// DefaultTiming returns Redis Sentinel's values.
func DefaultTiming() Timing {
	return Timing{
		InfoPeriod:             10 * time.Second,
		PingPeriod:             time.Second,
		AskPeriod:              time.Second,
		PublishPeriod:          2 * time.Second,
		DefaultDownAfter:       30 * time.Second,
		DefaultFailoverTimeout: 3 * time.Minute,
		TiltTrigger:            2 * time.Second,
		TiltPeriod:             30 * time.Second,
		ReplicaReconfTimeout:   10 * time.Second,
		MinReconnectPeriod:     15 * time.Second,
		ElectionTimeout:        10 * time.Second,
		ScriptMaxRuntime:       time.Minute,
		ScriptRetryDelay:       30 * time.Second,
	}
}
