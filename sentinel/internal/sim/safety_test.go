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
	newest     core.Route
	newestNode *redis

	throne             throne
	crowned            map[string]bool
	written, confirmed []*write

	// formed is set once the first fleet stands, and refounded once another has begun.
	formed, refounded bool
	// split is set by a scenario in which an operator makes two fleets.
	split bool
	// forcing is set once an operator has forced a failover, and so taken its losses.
	forcing           bool
	excuseForOperator string
	// untouchable nodes belong to somebody else.
	untouchable map[*redis]bool
}

func newSafety() safety {
	return safety{promotions: map[uint64]string{}, crowned: map[string]bool{}, untouchable: map[*redis]bool{}}
}

func (w *world) fail(format string, args ...any) {
	if w.failure == "" {
		w.failure = fmt.Sprintf(format, args...)
		w.log("", "FAILED: %s", w.failure)
		w.describe()
		w.ended = true
	}
}

// describe ends a trace with what each sidecar makes of the nodes.
func (w *world) describe() {
	if !w.trace {
		return
	}
	for _, s := range w.running() {
		for _, node := range s.status().Data {
			w.log(s.name, "sees %s with %s (%s, grade %d, %d to %d, %.8s)", node.IP, node.Text,
				node.Holding.Source, node.Holding.Grade, node.Holding.Least, node.Holding.Most, node.Holding.Place.ID)
		}
	}
}

// checkPromotion runs when a promotion is sent, whether or not it arrives.
func (w *world) checkPromotion(s *sidecar, target string) {
	promotion := s.name + " promotes " + target
	if rival, ok := w.promotions[s.candidacy]; ok && rival != promotion && !w.split {
		w.fail("two promotions in epoch %d: %s, and %s", s.candidacy, rival, promotion)
	}
	w.promotions[s.candidacy] = promotion
}

func (w *world) checkNote(s *sidecar, text string) {
	if w.formed && strings.Contains(text, "one of 1 voters") {
		w.checkFounding(s)
	}
	if rest, forgets := strings.CutPrefix(text, "forgetting replica "); forgets {
		name, _, _ := strings.Cut(rest, ",")
		if addr, _ := core.ParseAddr(name); w.redisAt(addr) != nil {
			w.redisAt(addr).forgotten = true
		}
	}
	if strings.HasPrefix(text, "no fleet names a master") {
		for _, r := range w.redises {
			// Nothing tells a new fleet of a replica that died before it.
			r.forgotten = r.forgotten || !r.up && r != w.throne.node && w.formed
		}
	}
	if addr, _, asked := strings.Cut(text, " is back after a long time"); asked && w.formed {
		w.obligeOperator(addr)
	}
}

// checkFounding fails a fleet that is founded beside one that is at work.
func (w *world) checkFounding(founder *sidecar) {
	for _, s := range w.running() {
		known := slices.ContainsFunc(founder.status().Peers, func(p core.PeerStatus) bool { return p.ID == s.id && p.Confirmed })
		if s != founder && !known && s.leftInBoot != s.boots && s.route.Hold == "" && s.status().Standing == "voter" && s.status().FailoverBlocker == "" {
			w.fail("%s founds a second fleet beside %s", founder.name, s.name)
		}
	}
	if !founder.founder && founder.boots == 1 && founder.candidacy == 0 && founder.status().ConfigEpoch == 0 && len(w.promotions) > 0 {
		w.newFleet() // All who knew of those epochs are silent.
	}
}

func (w *world) checkStored(s *sidecar, state core.State) {
	if s.disk == nil {
		return
	}
	before, after := s.disk.Masters[0], state.Masters[0]
	if state.CurrentEpoch < s.disk.CurrentEpoch || after.ConfigEpoch < before.ConfigEpoch && !s.mayCountAnew() || after.LeaderEpoch < before.LeaderEpoch {
		w.fail("a stored epoch of %s fell", s.name)
	}
}

// checkView fails a view that its receiver would refuse. Those of large fleets take too long to check.
func (w *world) checkView(s *sidecar, view *core.View) {
	if len(w.sidecars) > 10 {
		return
	}
	if err := view.Check(); err != nil {
		w.fail("no peer would read what %s sends: %v", s.name, err)
	}
}

func (w *world) checkRoute(s *sidecar, route core.Route) {
	if route.Epoch < s.route.Epoch && !s.mayCountAnew() {
		w.fail("the config epoch of %s fell from %d to %d", s.name, s.route.Epoch, route.Epoch)
	}
	if w.trace && (route.Hold != s.route.Hold || route.Master != s.route.Master || route.Epoch != s.route.Epoch) {
		w.log(s.name, "route: %s, epoch %d %s", route.Master, route.Epoch, route.Hold)
	}
	if addr, _ := core.ParseAddr(route.Master); w.redisAt(addr) != nil {
		s.lastMaster = w.redisAt(addr)
	}
	s.route = route
	master := s.lastMaster
	if route.Hold != "" || w.split || route.Epoch < w.newest.Epoch || master == nil || master.runID != route.RunID {
		return
	}
	if route.Epoch == w.newest.Epoch && route.Epoch > 0 && master != w.newestNode {
		w.fail("two masters in epoch %d: %s and %s", route.Epoch, w.newestNode.name, master.name)
	}
	if route.Epoch == w.newest.Epoch && route.RunID == w.newest.RunID || !master.up {
		return
	}
	if !w.crowned[route.RunID] {
		w.checkChoice(s, master)
	}
	w.newest, w.newestNode, master.wiped = route, master, false
	w.enthrone(master)
	w.checkWrites(w.confirmed)
}

// watch sees every write, hello and reconfiguration that reaches a node.
func (w *world) watch(r *redis, op core.Op) {
	if w.untouchable[r] {
		w.fail("%s belongs to another set, and was sent op %d", r.name, op)
	}
}

// newFleet is for a story in which every sidecar's state is lost, and epochs begin anew.
func (w *world) newFleet() {
	w.promotions, w.newest = map[uint64]string{}, core.Route{RunID: w.newest.RunID}
	w.refounded = true
}

// mayCountAnew reports whether its epoch may fall, as a non-voter's does to that of a new fleet.
func (s *sidecar) mayCountAnew() bool { return s.w.refounded && !s.settings.Voter }
