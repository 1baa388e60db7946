package core

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mooring/sentinel/internal/voters"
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
	if p.goal > g.master.info.Offset {
		*p = progress{} // The master has restarted, and its offsets have begun anew.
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
	switch level := g.standing.Level(); {
	case master == nil:
		return "no master is known yet: " + g.startProblem
	case master.current() && master.identity == unverified && master.nameIsGone():
		return "the master's name does not exist, and an unknown server has its last address; if that is the master, name it with `mooring failover --force --to`"
	case level == voters.Starting && master.signs.Full():
		return "starting: the master " + g.unfitness(master)
	case level == voters.Starting:
		return g.unlessGone("starting: the current master is not yet confirmed by enough of the voters or of the Redis nodes", g.standing.Since())
	case level == voters.CutOff:
		return g.unlessGone(cutOff, g.standing.Since())
	case master.down():
		return g.outageReason()
	case master.signs.Full() && g.runID == "":
		return "the master " + g.unfitness(master)
	case g.runID == "", master.infoAt >= g.configAt && master.current() && master.info.RunID != g.runID:
		return "the master is a new process, and is being compared with its replicas"
	case master.infoAt >= g.configAt && master.current() && !master.info.Master:
		return "the master has become a replica"
	case g.plansHandOver() && g.attempt.phase < repointing, g.m.now < g.handOverUntil:
		return "a planned switchover is under way"
	}
	return ""
}

func (g *group) outageReason() string {
	if problem := cmp.Or(g.refusal, g.standingProblem()); problem != "" {
		return "the master is down, and " + problem
	}
	if !g.couldElect() {
		return g.unlessGone("the master is down, and "+g.noMajority(), g.master.downSince)
	}
	return "the master is down: " + g.master.downReason
}

// unlessGone names the way out of a hold, once that has outlasted what ends by itself.
func (g *group) unlessGone(reason string, since instant) string {
	if g.m.since(since) < g.m.settings.ForgetAfter+g.grace() {
		return reason
	}
	return reason + "; if the rest are gone for good" + strings.Replace(orForce, ";", ",", 1)
}

// unsteady reports whether the master has been silent for a while, or a peer stands for election.
func (g *group) unsteady() bool {
	if g.master == nil {
		return false
	}
	since := g.master.signs.SilentSince()
	return since != 0 && g.m.since(since) > g.settings.DownAfter/4 || g.m.now < g.deferUntil
}

func (g *group) publishRoute() {
	var room [8]RouteReplica
	route := Route{RunID: g.runID, Epoch: g.epoch, Hold: g.holdReason(), MasterDown: g.masterDown(), Unsteady: g.unsteady()}
	replicas := room[:0]
	if g.master != nil {
		route.Master = g.master.ipText
	}
	for _, n := range g.replicas() {
		// A link that is being redialled does not take a replica off the list.
		if n.identity == ours && !n.down() {
			replicas = append(replicas, RouteReplica{
				Addr: n.ipText, RunID: n.info.RunID,
				Promotable: !n.neverMaster, Readable: n.readable && g.informed(), Confirms: n.confirms(),
			})
		}
	}
	if g.master == nil && g.m.since(g.selfAt) > 3*g.listenWindow() {
		g.warnOnChange("start", route.Hold)
	}
	last := g.route
	if route.Master != last.Master || route.RunID != last.RunID || route.Epoch != last.Epoch ||
		route.Hold != last.Hold || route.MasterDown != last.MasterDown || route.Unsteady != last.Unsteady ||
		!slices.Equal(replicas, last.Replicas) {
		route.Replicas = append([]RouteReplica(nil), replicas...)
		g.route = route
		g.m.emit(Reroute{Name: g.settings.Name, Route: route})
	}
}
