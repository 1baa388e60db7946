package proxy

import (
	"cmp"
	"slices"
	"time"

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

// drainPatience is how long a link to a server that has left the route may stay silent.
const drainPatience = 200 * time.Millisecond

// routing is the loop's view of the current Route.
type routing struct {
	route Route
	// term counts the masters and epochs seen. A proof holds for one term.
	term    uint64
	master  *server
	readers []*server
	// heldReason is empty while the master may be used.
	heldReason string
	downSince  moment // since when it may not
	// draining are links to former servers whose last replies are awaited.
	draining []*link
}

func (l *loop) servers() []*server {
	if l.master == nil {
		return l.readers
	}
	return append([]*server{l.master}, l.readers...)
}

// follow applies a new route.
func (l *loop) follow(news *routeNews) {
	old, route := l.route, news.Route
	l.route = route
	moved := route.Master != old.Master || route.RunID != old.RunID
	if moved || route.Epoch != old.Epoch {
		l.term++
	}
	if moved {
		if l.master != nil {
			l.retire(l.master, !old.MasterDown && !news.afterDown)
		}
		l.master = nil
		if route.Master != "" && route.RunID != "" {
			l.master = l.newServer(upstream.Target{Addr: route.Master, RunID: route.RunID, Master: true})
			l.survey.stale = true
		}
	}
	l.heldReason = route.Hold
	if l.master == nil {
		l.heldReason = cmp.Or(route.Hold, "no master is known")
	}
	if l.heldReason == "" {
		l.downSince, l.master.retryAt = 0, 0
	} else if l.downSince == 0 {
		l.downSince = l.now
	}
	if l.chooseReaders() || moved {
		for s := range l.sessions {
			if s.own != nil {
				s.wake()
			}
		}
	}
	l.tendListeners()
	l.refreshSurvey()
	l.wakeStalled()
}

// retire stops using a server. After a planned change its replies are still
// worth reading, as most will be refusals that make a command safe to send again.
// A master that was down may answer with successes that nobody else has.
func (l *loop) retire(srv *server, planned bool) {
	srv.retired = true
	srv.cancel()
	for k := range l.links {
		if k.server != srv {
			continue
		}
		if planned {
			k.heardAt = l.now
			k.read()
		}
		if !planned || k.inFlight.empty() {
			k.close()
		} else if !k.closed {
			l.draining = append(l.draining, k)
			k.watch()
			l.tickSoon()
		}
	}
}

func (l *loop) finishDraining() {
	l.draining = slices.DeleteFunc(l.draining, func(k *link) bool {
		if l.now-k.heardAt >= drainPatience {
			k.close()
		}
		return k.closed
	})
	if len(l.draining) > 0 {
		l.tickSoon()
	}
}
