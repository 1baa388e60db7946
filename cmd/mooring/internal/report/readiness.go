package report

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"mooring/sentinel"
)

// Readiness decides what /readyz says. Once a master has been reached, a
// sidecar stays ready for as long as the proxy can hide its absence: every
// sidecar sees a failover at once, so flapping would take the whole
// application out of service.
type Readiness struct {
	holdTimeout time.Duration

	mu          sync.Mutex
	masters     map[string]routeHistory
	longerHolds map[string]time.Duration
	stopping    bool
}

type routeHistory struct {
	everServed bool
	hold       string
	heldSince  time.Time
}

// NewReadiness takes the time for which the proxy holds a command.
func NewReadiness(holdTimeout time.Duration) *Readiness {
	return &Readiness{holdTimeout: holdTimeout, masters: map[string]routeHistory{}, longerHolds: map[string]time.Duration{}}
}

// SetHoldTimeout takes a longer time for one master.
func (r *Readiness) SetHoldTimeout(master string, timeout time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.longerHolds[master] = timeout
}

// HoldTimeout returns the time for one master.
func (r *Readiness) HoldTimeout(master string) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return max(r.holdTimeout, r.longerHolds[master])
}

// Observe takes each change of a master's route.
func (r *Readiness) Observe(master string, route sentinel.Route, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	history := r.masters[master]
	if route.Master != "" && route.Hold == "" {
		history = routeHistory{everServed: true}
	} else {
		if history.hold == "" {
			history.heldSince = now
		}
		history.hold = cmp.Or(route.Hold, noMasterYet)
	}
	r.masters[master] = history
}

const noMasterYet = "no master is known yet"

// Stop makes the sidecar unready for good.
func (r *Readiness) Stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stopping = true
}

// Problem returns why the sidecar cannot serve all of these masters, or nothing.
func (r *Readiness) Problem(masters []string, now time.Time) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopping {
		return "stopping"
	}
	for _, master := range masters {
		history := r.masters[master]
		if !history.everServed {
			return fmt.Sprintf("%s: %s", master, cmp.Or(history.hold, noMasterYet))
		}
		if held := now.Sub(history.heldSince); history.hold != "" && held > max(r.holdTimeout, r.longerHolds[master]) {
			return fmt.Sprintf("%s: no master for %s: %s", master, Duration(held), history.hold)
		}
	}
	return ""
}
