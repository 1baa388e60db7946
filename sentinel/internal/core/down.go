package core

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"mooring/sentinel/internal/lineage"
)

// wrongRoleLimit is how long a master may report itself a replica. It covers
// the moment between a handover and its news.
const wrongRoleLimit = 2 * time.Second

// silent reports whether it has given no sign of life for too long.
func (n *node) silent() bool {
	return n.signs.SilentSince() != 0 && n.signs.Down(n.g.m.now, n.g.limits())
}

// silenceProblem says why a node counts as not answering, if it does.
func (n *node) silenceProblem() string {
	switch {
	case !n.silent():
		return ""
	case n.addr.isName():
		return "its name does not resolve"
	}
	return n.signs.Cause()
}

// judgeNodes decides which nodes are subjectively down.
func (g *group) judgeNodes() {
	g.weighSigns()
	for _, n := range g.nodes {
		reason := n.silenceProblem()
		if reason == "" && n.identity == stranger {
			reason = "its address has been taken by a node of another replica set"
		}
		if reason == "" && n == g.master {
			reason = g.masterProblem()
		}
		switch {
		case reason != "" && !n.down() && !g.m.tilted():
			g.markDown(n, reason)
		case reason == "" && n.down():
			g.markUp(n)
		}
		n.downReason = reason
	}
}

func (g *group) masterProblem() string {
	n, m := g.master, g.m
	limit := g.settings.RebootDownAfter
	switch {
	case n.info.RunID == "":
		return ""
	case g.objection != "" && n.info.RunID != g.runID:
		return g.objection
	case n.current() && n.info.Loading && n.info.RunID != g.runID && (n.down() || m.since(n.bootedAt) > g.settings.DownAfter) &&
		slices.ContainsFunc(g.replicas(), func(r *node) bool { return r.holding().Grade == lineage.Current }):
		return "it has restarted and is still loading, while a replica is ready"
	case n.info.Master && g.successor != nil:
		return "its replicas have moved to a node that was promoted while this sidecar was away"
	case n.parked() && n.infoAt >= g.configAt, !n.info.Master && n.infoAt-max(n.roleSince, g.configAt) > min(wrongRoleLimit, g.settings.DownAfter):
		return "it reports that it is a replica"
	case limit > 0 && n.rebootedAt != 0 && m.since(n.rebootedAt) > limit:
		return "it has restarted and is still loading"
	}
	return ""
}

func (g *group) markDown(n *node, reason string) {
	n.downSince = g.m.now
	if n == g.master {
		g.beginStory(n.signs.SilentSince())
		g.step(slog.LevelWarn, "master %s is down: %s", n.announced(), reason)
	} else {
		g.say(slog.LevelWarn, "node %s is down: %s", n.announced(), reason)
	}
	if n.member {
		g.notify("+sdown", n.describe())
	}
}

func (g *group) markUp(n *node) {
	n.downSince = 0
	if n.member {
		g.notify("-sdown", n.describe())
	}
	if n == g.master && g.story.running() && g.attempt == nil {
		g.step(slog.LevelInfo, "master %s is back", n.announced())
		g.endStory("recovered")
	}
}

// judgeObjectively calls the master objectively down once a quorum sees it so.
func (g *group) judgeObjectively() {
	m := g.m
	reports := 0
	if g.masterDown() {
		// Asking in turn keeps a large fleet from asking all at once: as a
		// rule, the failover is over before most have had their turn.
		since := g.master.downSince
		if g.crowd() > 1 {
			since = max(since, g.deferUntil)
		}
		turn := since + g.turn()
		if m.now >= turn {
			g.canvass(turn)
		}
		m.wakeIn(max(turn-m.now, g.pace()))
		reports = g.downReports()
	} else {
		g.refusal, g.elections = "", 0
		g.warnOnChange("failover", "")
		g.warnOnChange("voters", "")
	}
	odown := reports >= g.quorum()
	switch {
	case odown && g.odownSince == 0:
		g.odownSince = m.now
		g.step(slog.LevelWarn, "master %s is objectively down: %d see it so, and the quorum is %d",
			g.master.announced(), reports, g.quorum())
		g.notify("+odown", fmt.Sprintf("%s #quorum %d/%d", g.describe(), reports, g.quorum()))
	case !odown && g.odownSince != 0:
		g.odownSince = 0
		g.notify("-odown", g.describe())
	}
}

func (g *group) downReports() int {
	since := max(g.master.downSince, g.m.now-5*g.slowAskPeriod())
	reports := count(g.peers, func(p *peer) bool {
		return p.present() && p.seesDown && p.answeredAt >= since
	})
	if g.m.votes() {
		reports++
	}
	return reports
}
