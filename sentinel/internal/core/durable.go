package core

import (
	"log/slog"
	"slices"
)

// Durable mode rests on two rules that meet in the middle:
//
//   - A replica's confirmations count only once a majority has stored it as a
//     replica of this config, at a time when none of them had voted to replace it.
//   - A leader detaches so many of those replicas that the rest cannot confirm
//     a write, and promotes the one with the most data.
//
// Every leader hears from a majority, so it knows every replica that counts.

// honours is the fewest confirmations that a sidecar in the roster asks for.
func (g *group) honours() int { return fewest(g.settings.Confirmations, g.tally().confirmations) }

// confirmations is the W that a failover must allow for, or 0 outside durable
// mode. A leader also takes its voters' word, as it may not know every sidecar.
func (g *group) confirmations() int {
	w := g.honours()
	if a := g.attempt; a != nil && a.phase < repointing {
		for _, p := range g.peers {
			if p.answeredAt >= a.startedAt {
				w = fewest(w, p.view.Honours)
			}
		}
	}
	return w
}

func (n *node) confirms() bool {
	g := n.g
	return n.enrolledAt > max(n.placedAt, g.configAt) && n.feeding() && !n.neverMaster
}

// feeding reports whether a replica is receiving the verified master's stream.
func (n *node) feeding() bool {
	g := n.g
	return n.usable() && n.follows(g.master) && n.info.LinkUp && n.info.ReplID == g.history.ID &&
		n.info.RunID == n.syncedRunID
}

func (g *group) enrolReplicas() {
	w := g.settings.Confirmations
	if w == 0 || g.runID == "" {
		return
	}
	g.warnOnChange("durable", g.durableProblem())
	if g.tally().sentinels > 0 {
		return
	}
	for _, n := range g.replicas() {
		if !n.feeding() {
			n.enrolledAt, n.feedingSince = 0, 0
			continue
		}
		if n.feedingSince == 0 {
			n.feedingSince = g.m.now
		}
		// The others may be about to forget it, and would then fail over without it.
		if g.m.since(max(n.feedingSince, n.progress.reachedAt)) > max(g.m.settings.ForgetAfter*3/4, 4*infoPeriod) {
			n.placedAt = g.m.now
			continue
		}
		knows := func(p *peer) bool {
			return p.view.Honours > 0 && p.view.Honours <= w && slices.ContainsFunc(p.view.Nodes, func(r NodeRecord) bool {
				return r.Addr == n.addr && r.SyncedRunID != "" && !r.NeverMaster
			})
		}
		since := max(n.placedAt, n.feedingSince)
		if !n.neverMaster && !n.confirms() && g.upholders(since, knows).Majority() && g.outlastsCrash(since, knows) {
			n.enrolledAt = g.m.now + 1
		}
	}
}

// outlastsCrash reports whether a majority that knows of a replica would still
// be one after this sidecar's crash: its own part is stored, or is not needed.
func (g *group) outlastsCrash(since instant, knows func(*peer) bool) bool {
	since = max(since, g.configAt)
	if g.m.disk.saved == g.m.disk.version ||
		g.majority(false, func(p *peer) bool { return p.answeredAt >= since && p.holdsConfig() && knows(p) }) {
		return true
	}
	g.canvass(since)
	return false
}

// canSpare reports whether a failover would find all that a missing replica has
// confirmed, without it. Enough others must have caught up since it went: a
// link that is up may have stalled.
func (g *group) canSpare(missing *node) bool {
	w := g.confirmations()
	if w == 0 {
		return true
	}
	others := slices.DeleteFunc(g.replicas(), func(n *node) bool { return n == missing || n.neverMaster })
	heirs := count(others, func(n *node) bool { return n.feeding() && n.progress.reachedAt > missing.missingSince })
	return heirs > 0 && heirs >= min(w, len(others))
}

func (g *group) durableProblem() string {
	if g.tally().sentinels > 0 && slices.ContainsFunc(g.peers, func(p *peer) bool { return p.answeredAsSentinel }) {
		return "durable mode confirms no write while a Redis Sentinel votes, as its failovers would not keep them; " +
			"stop it, then SENTINEL RESET"
	}
	return ""
}

// needsReaffirming reports whether an election seems to have led nowhere. Late
// news of its promotion would undo all that was written since, and in durable
// mode it keeps replicas from being enrolled or repaired. Redis Sentinel may
// take minutes over a failover without saying so, and is not overruled.
func (g *group) needsReaffirming() bool {
	possible := g.confirmations() > 0 || g.tally().sentinels == 0
	return g.promised > g.epoch && possible && g.masterHealthy() && !g.master.info.HandingOver
}

// reaffirm names the same master in the epoch just won. No voter knew of a
// later config, so none has been upheld, and this master lacks nothing.
func (g *group) reaffirm() {
	a := g.attempt
	if !g.masterHealthy() || !g.majority(true, func(p *peer) bool { return p.answeredAt >= a.since && p.holdsConfig() }) {
		g.abort("", "")
		return
	}
	g.attempt = nil
	g.say(slog.LevelInfo, "an election led nowhere; %s stays master, in epoch %d", g.master.announced(), a.epoch)
	g.switchTo(g.master, Config{Epoch: a.epoch, RunID: g.runID, History: g.history}, "")
	g.repairAfter = 0
	g.spreadNews()
}
