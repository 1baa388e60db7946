package core

import (
	"cmp"
	"fmt"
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
		knows := func(p *peer) bool {
			return p.view.Honours > 0 && p.view.Honours <= w && slices.ContainsFunc(p.view.Nodes, func(r NodeRecord) bool {
				return r.Addr == n.addr && r.SyncedRunID != "" && !r.NeverMaster
			})
		}
		since := max(n.placedAt, n.feedingSince)
		if !n.neverMaster && !n.confirms() && g.upheldSince(since, knows) && g.outlastsCrash(since, knows) {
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

func (g *group) mustFreeze(n *node) bool {
	return !n.neverMaster && n.identity == ours && (n != g.master || n.down())
}

// freeze fixes a node's data, and reports whether that is done. Parking lasts
// however long the leader stalls, which a pause with a timeout would not.
func (g *group) freeze(n *node) bool {
	a := g.attempt
	if !n.reachable() || n.changeSent != 0 {
		return false
	}
	if a.frozen[n] != n.link {
		a.frozen[n] = n.link
		if n.info.Master && n != g.master {
			n.change(Command{Op: OpFence}) // It follows nobody, and keeps its history this way.
		} else {
			n.change(Command{Op: OpPark, Fence: true})
		}
		return false
	}
	return true
}

// isFrozen holds for any node that could be frozen, until the freezing begins.
func (g *group) isFrozen(n *node, since instant) bool {
	a := g.attempt
	if !n.reachable() || n.info.Loading {
		return false
	}
	if a == nil || a.frozen == nil {
		return true
	}
	return a.frozen[n] == n.link && n.changeSent == 0 && n.changeProblem == "" && n.infoAt >= since &&
		(n.parked() || n.info.Master && n != g.master)
}

// checkDurableChoice passes a choice only if it must hold every confirmed
// write. The candidates come best first.
func (g *group) checkDurableChoice(chosen *node, candidates []*node, since instant) (*node, string) {
	problem := g.durableDoubt(chosen, since)
	frozen := func(n *node) bool { return n.moved || !g.mustFreeze(n) || g.isFrozen(n, since) }
	switch best := candidates[0]; {
	case chosen.position() < best.position():
		problem = fmt.Sprintf("%s has less data than %s", chosen.announced(), best.announced())
	case !frozen(chosen):
		problem = chosen.announced().String() + " could not be detached from the master"
	case problem == "":
		return chosen, ""
	case chosen == best && g.masterDown() && g.allNodesSeen() && all(g.members(), frozen):
		// Too many have restarted for a proof, but there is nothing left to wait for.
		likeliest := slices.MaxFunc(candidates, func(a, b *node) int { return cmp.Compare(a.likelyPosition(), b.likelyPosition()) })
		if g.nothingBetterExists(likeliest) {
			return likeliest, ""
		}
	}
	return nil, problem + "; `mooring failover --force` goes on, and may lose writes"
}

// durableDoubt says why the replica with the most data might still lack a confirmed write.
func (g *group) durableDoubt(chosen *node, since instant) string {
	confirmers, witnesses := 0, 0
	for _, n := range g.replicas() {
		if n.syncedRunID == "" || n.neverMaster {
			continue
		}
		confirmers++
		// One that has restarted may have lost what it confirmed.
		if g.isFrozen(n, since) && n.info.RunID == n.syncedRunID && n.position() != offLine {
			witnesses++
		}
	}
	switch needed := confirmers - g.confirmations() + 1; {
	case g.runID == "":
		return "durable mode does not know the master's history"
	case witnesses < needed:
		return fmt.Sprintf("durable mode must compare %d of the %d replicas, and can compare %d", needed, confirmers, witnesses)
	case chosen.position() < g.history.Start:
		return "no reachable replica has caught up since the last failover"
	}
	return ""
}

// confirmLeadership promotes only if, after the freeze, a majority still knew
// of no later election. A leader that comes later freezes the target anew, and
// that closes the link on which the promotion would travel.
func (g *group) confirmLeadership() {
	a := g.attempt
	switch {
	case a.target.link != a.targetLink:
		g.abort("-failover-abort-slave-timeout", "lost the connection to the chosen replica")
	case a.overruled || g.heardSince(a.since):
		// The voters may have known of more replicas.
		if chosen, problem := g.chooseReplica(a.wishes(), 0); problem != "" || chosen.position() > a.position {
			g.refuse(cmp.Or(problem, "a replica with more data has turned up"))
			return
		}
		g.promote()
	case g.m.since(a.since) > 4*ballotTimeout:
		g.abort("-failover-abort-not-elected", "the voters stopped answering")
	}
}
