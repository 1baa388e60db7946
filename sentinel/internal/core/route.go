package core

import (
	"slices"
	"time"
)

// lagLimit is how long a replica may take to reach an offset of the master's
// and still serve the read port.
const lagLimit = time.Second

// progress follows a replica's race after the master.
type progress struct {
	// goal is an offset that the master had at goalAt, and the replica lacks.
	goal    int64
	goalAt  instant
	lagging bool
	// reachedAt is the goalAt of the last goal met: it has all that the master had then.
	reachedAt instant
}

func (g *group) trackReplicas() {
	if !g.masterHealthy() {
		return // Readers stay where they are until there is a master again.
	}
	for _, n := range g.replicas() {
		if n.current() {
			n.track()
		}
	}
}

func (n *node) track() {
	g, p := n.g, &n.progress
	if n.identity != ours || !n.follows(g.master) || !n.info.LinkUp || n.info.ReplID != g.history.ID {
		n.readable, n.progress = false, progress{}
		return
	}
	if p.goalAt == 0 && g.master.freshSince(n.bootedAt) {
		p.goal, p.goalAt = g.master.info.Offset, g.master.infoAt
	}
	switch {
	case p.goalAt == 0:
	case n.info.Offset >= p.goal:
		p.lagging = p.lagging && n.infoAt-p.goalAt > 2*lagLimit
		p.reachedAt, p.goalAt = p.goalAt, 0
		if n.syncedRunID != n.info.RunID {
			// It now has all that any earlier process at its address had.
			n.syncedRunID = n.info.RunID
			g.m.changed()
		}
	case n.infoAt-p.goalAt > lagLimit:
		p.lagging = true
	case n.syncedRunID != n.info.RunID:
		n.freshSince(max(p.goalAt, g.m.now-10*urgentInfoPeriod))
	}
	n.stray = false
	n.readable = !p.lagging && !n.info.Loading && n.syncedRunID == n.info.RunID
}

// holdReason says why the proxy must send nothing to the master, if it must not.
func (g *group) holdReason() string {
	master := g.master
	switch {
	case master == nil:
		return "no master is known yet: " + g.startProblem
	case g.doubtSince != 0 && !g.started:
		return "starting: the current master is not yet confirmed by a majority of the voters or of the Redis nodes"
	case g.doubtSince != 0:
		return cutOff
	case master.down() && g.refusal != "":
		return "the master is down, and " + g.refusal
	case master.down() && !g.majority(true, (*peer).inTouch):
		return "the master is down, and " + g.noMajority()
	case master.down():
		return "the master is down: " + master.downReason
	case g.runID == "", master.infoAt >= g.configAt && master.current() && master.info.RunID != g.runID:
		return "the master is a new process, and is being compared with its replicas"
	case master.infoAt >= g.configAt && master.current() && !master.info.Master:
		return "the master has become a replica"
	case g.plansHandOver() && g.attempt.phase < repointing, g.m.now < g.handOverUntil:
		return "a planned switchover is under way"
	}
	return ""
}

func (g *group) publishRoute() {
	var room [8]RouteReplica
	route := Route{RunID: g.runID, Epoch: g.epoch, Hold: g.holdReason(), MasterDown: g.masterDown()}
	replicas := room[:0]
	if g.master != nil {
		route.Master = g.master.ipText
	}
	for _, n := range g.replicas() {
		// A link that is being redialled does not take a replica off the list.
		if n.identity == ours && !n.down() {
			replicas = append(replicas, RouteReplica{
				Addr: n.ipText, RunID: n.info.RunID,
				Promotable: !n.neverMaster, Readable: n.readable && g.doubtSince == 0, Confirms: n.confirms(),
			})
		}
	}
	if g.master == nil && g.m.since(g.selfAt) > 3*g.listenWindow() {
		g.warnOnChange("start", route.Hold)
	}
	last := g.route
	if route.Master != last.Master || route.RunID != last.RunID || route.Epoch != last.Epoch ||
		route.Hold != last.Hold || route.MasterDown != last.MasterDown || !slices.Equal(replicas, last.Replicas) {
		route.Replicas = append([]RouteReplica(nil), replicas...)
		g.route = route
		g.m.emit(Reroute{Name: g.settings.Name, Route: route})
	}
}
