package core

import (
	"cmp"
	"fmt"
	"log/slog"
	"strconv"
	"time"
)

// The time for which the leader of a failover is left to repoint the replicas.
const (
	sidecarRepointsWithin  = 2 * time.Second
	sentinelRepointsWithin = 10 * time.Second
)

// adopt takes a config that a confirmed peer has named, if it beats ours.
func (g *group) adopt(config Config, from *peer) {
	later := g.master != nil && g.outdatedBy(&config, from)
	if config.Master.IsZero() || g.master != nil && config.Epoch < g.epoch && !later {
		return
	}
	named := g.masterOf(&config)
	if named == nil {
		named = g.nodeFor(config.Master, config.Name)
	}
	switch {
	case later && config.Epoch < g.epoch:
		config.Origin = g.origin // It keeps its epoch, which is not one of that fleet's.
	case g.master == nil, later:
	case g.outdates(&config, named, from):
		g.standFirm(config, from)
		return
	case config.Epoch > g.epoch && named == g.master && g.foreign(&config) && !g.informed():
		return // Its own fleet may have replaced that master, in a lower epoch.
	case config.Epoch > g.epoch:
	case named == g.master:
		g.completeConfig(config)
		return
	case config.Name != "" && g.master.name == "" && g.master.validAt == 0:
		defer g.drop(g.master) // A hello gave an address that the master had left.
	case !g.losesTo(named):
		return
	}
	if g.attempt != nil {
		g.yield(fmt.Sprintf("%s has named the master of epoch %d", shortID(from.ID), config.Epoch))
	}
	if g.master != nil && named != g.master {
		g.notify("+config-update-from", from.describe())
	}
	g.repairAfter = g.m.now + sidecarRepointsWithin
	if from.sentinel {
		g.repairAfter = g.m.now + min(sentinelRepointsWithin, g.settings.FailoverTimeout)
	}
	g.switchTo(named, config, "observer")
	g.showSwitch()
}

// losesTo settles two masters of one epoch: a working master beats any other
// node, then one that feeds most nodes, and among equals the lower address wins.
func (g *group) losesTo(rival *node) bool {
	working := func(n *node) bool { return n.current() && n.info.Master && n.identity != stranger }
	judged := func(n *node) bool { return n.current() || n.down() }
	if !judged(rival) || !judged(g.master) {
		return false
	}
	if working(rival) != working(g.master) {
		return working(rival)
	}
	if working(rival) && g.history.HasLeft(rival.info.ReplID) {
		return false // Two fleets have used this epoch, and that is a former master.
	}
	if theirs := rival.feedsMostNodes(); theirs != g.master.feedsMostNodes() {
		return theirs
	}
	return rival.addr.less(g.master.addr)
}

func (n *node) feedsMostNodes() bool {
	members := n.g.members()
	fed := func(other *node) bool {
		return other.current() && other.info.ReplID == n.info.ReplID && (other.info.Master || other.info.LinkUp)
	}
	return 2*count(members, fed) > len(members)
}

// completeConfig takes what a peer knows, and a hello could not tell, of the config in force.
func (g *group) completeConfig(config Config) {
	if config.Origin != "" && (g.origin == "" || config.Origin < g.origin) {
		g.origin = config.Origin // Sidecars that start together are one fleet.
		g.m.changed()
	}
	switch {
	case config.RunID == "":
	case config.RunID != g.runID && g.runID != "" && g.confirmations() > 0:
		g.promise(g.epoch + 1) // Only an election can say which process is meant.
	case g.runID == "", g.attempt == nil && (config.History.Succeeds(&g.history) || g.awaitsTrust(config.RunID)):
		// A peer that has taken a restarted master may have written to it, so the matter is settled.
		g.runID, g.history, g.historyAt = config.RunID, config.History, g.m.now
		g.m.changed()
	}
}

// awaitsTrust reports whether that process is at the master's address, and not yet taken for the master.
func (g *group) awaitsTrust(runID string) bool {
	n := g.master
	return runID != g.runID && n.current() && n.info.RunID == runID && n.infoAt >= g.toldAt()
}

// switchTo puts a config in force. The role is the reconfig script's argument.
func (g *group) switchTo(master *node, config Config, role string) {
	m, former := g.m, g.master
	g.epoch = max(g.epoch, config.Epoch)
	m.raiseEpoch(g, config.Epoch)
	g.master, g.runID, g.configAt = master, config.RunID, m.now
	g.origin, g.objection, g.presumed, g.successor = cmp.Or(config.Origin, g.origin), "", false, nil
	if config.RunID != "" {
		g.history = config.History
	}
	g.namedRunID = master.syncedRunID
	master.member, master.forgotten, master.syncedRunID, master.wantInfoAfter = true, false, "", m.now
	master.listing, master.evictAt = ListedReplica{}, 0
	if former != master {
		master.mark.CatchUp()
	}
	g.deferUntil, g.retryAt, g.handOverUntil = 0, 0, 0
	m.changed()
	if former == nil {
		g.shownMaster = master.announced()
		g.notify("+monitor", fmt.Sprintf("%s quorum %d", g.describe(), g.settings.Quorum))
		return
	}
	if former == master && !master.down() && !g.story.running() {
		return
	}

	g.odownSince, g.refusal, former.deposed = 0, "", former != master
	if since := former.signs.SilentSince(); since != 0 && m.since(since) > g.settings.DownAfter/2 && !former.signs.Refusing() {
		master.signs.BePatient(m.now, g.limits())
	}
	// A leader has just spoken to it, so any silence until now was ours alone.
	if master.silent() {
		master.hangUp()
		master.signs.Forgive(m.now)
	}
	master.downSince = 0
	for _, n := range g.replicas() {
		n.stray, n.missingSince, n.listing = n == former || n.follows(former), m.now, ListedReplica{}
	}
	for _, p := range g.peers {
		p.seesDown = false
	}
	if role == "" {
		g.shownMaster = master.announced()
		return
	}
	g.beginStory(0)
	g.step(slog.LevelWarn, "the master is now %s, in epoch %d", master.announced(), g.epoch)
	g.endStory("switched")
	if script := g.settings.ReconfigScript; script != "" && former != master {
		from, to := former.announced(), master.announced()
		m.emit(RunScript{Path: script, Args: []string{
			g.settings.Name, role, "start", from.Host, strconv.Itoa(from.Port), to.Host, strconv.Itoa(to.Port),
		}})
	}
}

// showSwitch emits +switch-master, if events still name the former master.
func (g *group) showSwitch() {
	from, to := g.shownMaster, g.master.announced()
	if from == to {
		return
	}
	g.shownMaster = to
	if from == g.master.addr || g.find(from) == g.master && !g.master.stray {
		return // Only its spelling has changed.
	}
	g.notify("+switch-master", fmt.Sprintf("%s %s %d %s %d", g.settings.Name, from.Host, from.Port, to.Host, to.Port))
	for _, n := range g.replicas() {
		g.event("+slave", n.describe())
	}
	for _, n := range g.replicas() {
		if n.down() {
			g.notify("+sdown", n.describe())
		}
	}
}

// spreadNews tells the fleet of a new config by every way at once.
func (g *group) spreadNews() {
	g.broadcast()
	for _, n := range g.nodes {
		n.helloAt = 0
	}
	for _, p := range g.peers {
		p.owed = p.present()
	}
}

func (g *group) promise(epoch uint64) {
	if epoch > g.promised {
		g.promised, g.promisedAt = epoch, g.m.now
		g.elections++
		g.m.changed()
	}
}
