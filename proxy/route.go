package proxy

// A Route is all that the proxy is told about the replica set.
type Route struct {
	// Master is a dialable ip:port, or empty while none is known.
	Master string
	// RunID is the run_id of the verified master process. A restarted master has
	// another, and gets no command until a Route names it.
	RunID string
	// Epoch is the config epoch in which Master was chosen.
	Epoch uint64
	// Hold, when not empty, is why nothing may be sent to the master now.
	Hold string
	// MasterDown says that the hold is because Master is unreachable or has lost
	// its data, so that a later change of Master is not a planned one.
	MasterDown bool
	// Replicas are the reachable, verified members, including ones not yet repointed.
	Replicas []Replica
}

// A Replica is a member of the set other than the master.
type Replica struct {
	Addr, RunID string
	// Promotable says that its priority is not 0.
	Promotable bool
	// Readable says that it follows the master and is neither syncing nor lagging.
	Readable bool
	// Confirms lets durable mode count it, for writes sent to this Master in this Epoch.
	Confirms bool
}
