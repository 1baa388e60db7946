package proxy

import (
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/route"
	"mooring/proxy/internal/upstream"
)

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
	// Unsteady says that Master may soon be replaced, so that subscribers get ready on the replicas, as they do in a hold.
	Unsteady bool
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

// forEngine returns what the route means for the links and the markers.
func (r Route) forEngine() *route.Route {
	next := &route.Route{
		Master: upstream.Target{Addr: r.Master, RunID: r.RunID, Master: true},
		Epoch:  r.Epoch, Hold: r.Hold, MasterDown: r.MasterDown, Unsteady: r.Unsteady, Replicas: len(r.Replicas),
	}
	for _, replica := range r.Replicas {
		target := upstream.Target{Addr: replica.Addr, RunID: replica.RunID}
		if replica.Readable {
			next.Readers = append(next.Readers, target)
		}
		if replica.Promotable || replica.Confirms {
			next.Witnesses = append(next.Witnesses, proof.Replica{Target: target, Confirms: replica.Confirms})
		}
	}
	return next
}
