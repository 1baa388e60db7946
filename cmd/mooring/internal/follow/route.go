package follow

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mooring/sentinel"
)

// replacingLimit bounds the hold for a failover of a master that still works. A promotion
// takes a Sentinel about a second, but one that is stuck goes on for minutes.
const replacingLimit = 5 * time.Second

func (s *set) watchReplacing(now time.Time) {
	switch replacing := slices.ContainsFunc(s.upholders(), func(v *view) bool { return v.replacing }); {
	case !replacing:
		s.replacingSince = time.Time{}
	case s.replacingSince.IsZero():
		s.replacingSince = now
	}
}

// holdReason says why the proxy must send nothing to the master, if it must not.
func (s *set) holdReason(now time.Time) string {
	switch master := s.master(); {
	case master == nil:
		return "no master is known yet: " + s.startProblem()
	case !master.answers && master.problem == "":
		return "the master is being checked"
	case !master.answers:
		return "the master is down: " + master.problem
	case !master.usable():
		return "the master is a new process, which neither a Sentinel nor a replica has confirmed yet"
	case !master.info.master:
		return "the node that the Sentinels name is a replica"
	case master.info.loading:
		return "the master is loading its data"
	// A Sentinel promotes a replica while the master still takes writes, and those are lost.
	case !s.replacingSince.IsZero() && now.Sub(s.replacingSince) < replacingLimit:
		return "the Sentinels are replacing the master"
	}
	return ""
}

func (s *set) startProblem() string {
	if len(s.views()) == 0 {
		for _, x := range inOrder(s.witnesses) {
			if x.problem != "" {
				return fmt.Sprintf("Sentinel %s: %s", x.addr, x.problem)
			}
		}
		return cmp.Or(s.seedProblem, "asking the Sentinels")
	}
	return "asking the other Sentinels"
}

func (s *set) publish(now time.Time) {
	route := sentinel.Route{Epoch: s.claim.epoch, Hold: s.holdReason(now)}
	if master := s.master(); master != nil {
		route.Master, route.RunID = master.trusted.ip.String(), master.trusted.runID
		route.MasterDown = !master.usable()
	}
	for _, n := range s.replicas() {
		if n.usable() {
			route.Replicas = append(route.Replicas, sentinel.RouteReplica{
				Addr: n.trusted.ip.String(), RunID: n.trusted.runID, Promotable: n.info.priority != 0, Readable: n.readable,
			})
		}
	}
	last := s.route
	moved := route.Master != last.Master || route.RunID != last.RunID
	if moved && last.RunID != "" && !last.MasterDown && !s.steppedDown(last.RunID) {
		// The former master goes on acknowledging writes that nobody else gets. The proxy must not wait for those.
		last.Hold, last.MasterDown = "the master has been replaced", true
		s.onRoute(last)
	}
	if moved || route.Epoch != last.Epoch || route.Hold != last.Hold || route.MasterDown != last.MasterDown || !slices.Equal(route.Replicas, last.Replicas) {
		s.route, s.changedAt = route, now
		s.onRoute(route)
	}
}

func (s *set) steppedDown(runID string) bool {
	return slices.ContainsFunc(inOrder(s.nodes), func(n *node) bool { return n.answers && n.info.runID == runID && !n.info.master })
}

// replicas lists each process once, though Sentinels may know it both by name and by address.
func (s *set) replicas() []*node {
	master := s.master()
	var replicas []*node
	for _, n := range inOrder(s.nodes) {
		same := func(other *node) bool { return n.answers && other.answers && n.info.runID == other.info.runID }
		if n != master && !same(master) && !slices.ContainsFunc(replicas, same) {
			replicas = append(replicas, n)
		}
	}
	return replicas
}
