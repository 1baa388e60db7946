package sim

import (
	"fmt"
	"slices"
	"strings"

	"mooring/sentinel/internal/core"
)

// safety holds what the checks at every step need to remember.
type safety struct {
	failure    string
	promotions map[uint64]string
	// newest is the route with the highest epoch that any proxy has been given.
	newest core.Route

	confirmed []*write
	// excused holds the writes whose last copy Redis itself destroyed.
	excused map[*write]bool

	// formed is set once the first fleet stands. A sidecar that founds a fleet
	// after that could hear no other, which the guarantees rule out.
	formed, secondFleet bool
	// forced is set if the fleet came to rest only with an operator's help.
	forced bool
	// untouchable nodes belong to somebody else.
	untouchable map[*redis]bool
}

func newSafety() safety {
	return safety{promotions: map[uint64]string{}, excused: map[*write]bool{}, untouchable: map[*redis]bool{}}
}

func (w *world) fail(format string, args ...any) {
	if w.failure == "" {
		w.failure = fmt.Sprintf(format, args...)
		w.log("", "FAILED: %s", w.failure)
	}
}

// checkPromotion runs when a promotion is sent, whether or not it arrives.
func (w *world) checkPromotion(s *sidecar, target string) {
	promotion := s.name + " promotes " + target
	if rival, ok := w.promotions[s.candidacy]; ok && rival != promotion && !w.secondFleet {
		w.fail("two promotions in epoch %d: %s, and %s", s.candidacy, rival, promotion)
	}
	w.promotions[s.candidacy] = promotion
}

func (w *world) checkNote(s *sidecar, text string) {
	if w.formed && s.events["+switch-master"] == 0 && strings.Contains(text, "one of 1 voters") {
		w.secondFleet = true
	}
	if addr, _, asked := strings.Cut(text, " is back after a long time"); asked && w.formed {
		w.obligeOperator(addr)
	}
}

func (w *world) checkStored(s *sidecar, state core.State) {
	if s.disk == nil {
		return
	}
	before, after := s.disk.Masters[0], state.Masters[0]
	if state.CurrentEpoch < s.disk.CurrentEpoch || after.ConfigEpoch < before.ConfigEpoch || after.LeaderEpoch < before.LeaderEpoch {
		w.fail("a stored epoch of %s fell", s.name)
	}
}

// checkView fails a view that its receiver would refuse. Those of large fleets take too long to check.
func (w *world) checkView(s *sidecar, view *core.View) {
	if w.batch {
		return
	}
	if err := view.Check(); err != nil {
		w.fail("no peer would read what %s sends: %v", s.name, err)
	}
}

func (w *world) checkRoute(s *sidecar, route core.Route) {
	if route.Epoch < s.route.Epoch {
		w.fail("the config epoch of %s fell from %d to %d", s.name, s.route.Epoch, route.Epoch)
	}
	if route.Hold != s.route.Hold || route.Master != s.route.Master || route.Epoch != s.route.Epoch {
		w.log(s.name, "route: %s, epoch %d %s", route.Master, route.Epoch, route.Hold)
	}
	s.route = route
	if route.Hold != "" || w.secondFleet || route.Epoch < w.newest.Epoch {
		return
	}
	if route.Epoch == w.newest.Epoch && route.Epoch > 0 && route.Master != w.newest.Master {
		w.fail("two masters in epoch %d: %s and %s", route.Epoch, w.newest.Master, route.Master)
	}
	if route.Epoch > w.newest.Epoch || route.RunID != w.newest.RunID {
		w.newest = route
		w.checkWrites(w.confirmed)
	}
}

func (w *world) confirm(entry *write) {
	w.confirmed = append(w.confirmed, entry)
	w.checkWrites([]*write{entry})
}

func (w *world) checkWrites(confirmed []*write) {
	i := slices.IndexFunc(w.redises, func(r *redis) bool { return r.runID == w.newest.RunID })
	if i < 0 || w.secondFleet || !w.redises[i].isMaster() {
		return
	}
	for _, entry := range confirmed {
		if !w.excused[entry] && !slices.Contains(w.redises[i].writes, entry) {
			w.fail("write %d, confirmed to %s in epoch %d, is missing from %s, the master of epoch %d",
				entry.id, entry.origin.name, entry.epoch, w.redises[i].name, w.newest.Epoch)
			return
		}
	}
}

// excuse runs when Redis has discarded writes unbidden: by a restart, or by
// copying a master that restarted. No watcher can keep a write of which that
// has left no copy.
func (w *world) excuse(discarded []*write) {
	kept := map[*write]bool{}
	for _, r := range w.redises {
		for _, entry := range r.writes {
			kept[entry] = true
		}
	}
	for _, entry := range discarded {
		if !kept[entry] {
			w.excused[entry] = true
		}
	}
}

// watch sees every write, hello and reconfiguration that reaches a node.
func (w *world) watch(r *redis, op core.Op) {
	if w.untouchable[r] {
		w.fail("%s belongs to another set, and was sent op %d", r.name, op)
	}
}

func (w *world) running() []*sidecar {
	return slices.DeleteFunc(slices.Clone(w.sidecars), func(s *sidecar) bool { return !s.up || s.paused })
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
		case master == nil || !master.up || master.paused || !master.isMaster() || s.route.RunID != master.runID:
			return s.name + " routes to what is no master"
		}
	}
	return ""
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
		if !r.linkUp() || r.feed.master != master {
			return r.name + " does not follow " + master.name
		}
		if r.priority > 0 {
			promotable++
		}
	}
	voters := slices.DeleteFunc(w.running(), func(s *sidecar) bool { return !s.settings.Voter })
	for _, s := range w.running() {
		status := s.status()
		if status.Voters != len(voters) || status.UsableVoters != len(voters) {
			return fmt.Sprintf("%s counts %d voters, %d usable, of %d", s.name, status.Voters, status.UsableVoters, len(voters))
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
