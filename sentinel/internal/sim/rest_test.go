package sim

import (
	"fmt"
	"slices"

	"mooring/sentinel/internal/core"
)

func (w *world) running() []*sidecar {
	return without(w.sidecars, func(s *sidecar) bool { return !s.up || s.paused })
}

// master returns the node that the first running sidecar routes to.
func (w *world) master() *redis {
	addr, _ := core.ParseAddr(w.running()[0].route.Master)
	return w.redisAt(addr)
}

// disagreement says what keeps the running sidecars from all serving one master.
func (w *world) disagreement() string {
	running := w.running()
	if len(running) == 0 {
		return "no sidecar runs"
	}
	master := w.master()
	for _, s := range running {
		switch {
		case s.route.Hold != "":
			return s.name + " holds: " + s.route.Hold
		case s.route.Master != running[0].route.Master || s.route.Epoch != running[0].route.Epoch:
			return s.name + " and " + running[0].name + " disagree"
		case master == nil || !master.up || !master.answers() || !master.isMaster() || s.route.RunID != master.runID:
			return s.name + " routes to what is no master"
		}
	}
	return ""
}

func (w *world) lists(r *redis) bool {
	return slices.ContainsFunc(w.running()[0].status().Replicas, func(listed core.NodeStatus) bool { return listed.IP == r.addr })
}

// unrest says what keeps the whole from being at rest: one master that all
// name and follow, and a voter set of exactly those that run.
func (w *world) unrest() string {
	if problem := w.disagreement(); problem != "" {
		return problem
	}
	master, promotable := w.master(), 0
	for _, r := range w.redises {
		if r == master || !r.up || w.untouchable[r] {
			continue
		}
		if r.linkUp() && r.feed.master != master && w.formed && !w.lists(r) {
			continue // No sidecar ever saw it follow a master, so it passes for a chain that is meant.
		}
		if !r.linkUp() || r.feed.master != master {
			return r.name + " does not follow " + master.name
		}
		if r.priority > 0 {
			promotable++
		}
	}
	voters := len(w.sentinels) + len(without(w.running(), func(s *sidecar) bool { return !s.settings.Voter }))
	for _, s := range w.running() {
		status := s.status()
		if status.Voters != voters || status.UsableVoters != voters {
			return fmt.Sprintf("%s counts %d voters, %d usable, of %d", s.name, status.Voters, status.UsableVoters, voters)
		}
		ready := slices.DeleteFunc(slices.Clone(s.route.Replicas), func(r core.RouteReplica) bool {
			return !r.Promotable || !r.Readable || w.confirmations > 0 && !r.Confirms
		})
		if len(ready) != promotable {
			return fmt.Sprintf("%s can use %d of %d replicas", s.name, len(ready), promotable)
		}
	}
	return ""
}
