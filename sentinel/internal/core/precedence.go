package core

import "fmt"

// Epochs order the configs of one fleet. When every sidecar has lost its state,
// the next fleet counts from zero again, and a sidecar that was away all that
// time comes back with the higher epoch and the older master. So between fleets
// of different origin, the master whose history succeeds the other's stands.
// But a newcomer has only guessed its history from the nodes, and yields to a sidecar
// that is sure of its fleet. Where the histories cannot tell, the epoch decides: the
// master that has most nodes may as well be a former one that has restarted.

// inheritedOrigin is that of a fleet that no sidecar founded. It sorts after every other, and so gives way to one that is known.
const inheritedOrigin = "inherited"

// inheritEpochs gives an origin to a fleet that began among Redis Sentinels, once those are gone.
func (g *group) inheritEpochs() {
	if g.origin == "" && g.self.Stage == Voting && g.sure() && g.tally().sentinels == 0 {
		g.origin = inheritedOrigin
		g.m.changed()
		g.broadcast()
	}
}

// outdates reports whether the config in force succeeds a peer's, whatever their epochs.
func (g *group) outdates(config *Config, named *node, from *peer) bool {
	if g.origin == "" || config.Origin == g.origin || g.self.Stage != Voting && from.sure {
		return false
	}
	theirs := config.History
	if theirs.ID == "" && named != nil && named != g.master && named.current() && named.info.Master {
		theirs.ID = named.info.ReplID // A hello names no history.
	}
	return g.history.Succeeds(&theirs)
}

// outdatedBy is outdates, the other way round.
func (g *group) outdatedBy(config *Config, from *peer) bool {
	if from.Stage != Voting && g.sure() {
		return false
	}
	return config.Origin != "" && config.Origin != g.origin && config.History.Succeeds(&g.history)
}

// foreign reports whether a config's epoch is known to be another fleet's.
func (g *group) foreign(config *Config) bool {
	return g.origin != "" && config.Origin != "" && config.Origin != g.origin
}

// followNewFleet has a non-voter count its epochs anew with the voters. They
// do not take its word, and so would never rise to the epoch that it has.
func (g *group) followNewFleet(from *peer, view *View) {
	config := view.Config
	if g.m.settings.Voter || from.Stage != Voting || view.Lapsed || g.master == nil || config.RunID == "" ||
		!g.foreign(&config) || config.Epoch >= g.epoch || g.history.Succeeds(&config.History) {
		return
	}
	named := g.masterOf(&config)
	if named == nil {
		named = g.nodeFor(config.Master, config.Name)
	}
	g.epoch, g.promised = config.Epoch, view.Promised
	g.switchTo(named, config, "observer")
	g.showSwitch()
}

// awaitsView reports whether a hello's config must wait for its sender to be
// asked: it would depose a working master, on the word of one never spoken to.
func (g *group) awaitsView(config *Config, from *peer) bool {
	if g.origin == "" || !g.masterHealthy() || g.masterOf(config) == g.master || from.answeredAt != 0 {
		return false
	}
	named := g.nodeAt(config.Master)
	if named.current() && named.follows(g.master) {
		return true // It no longer shows whose master it was. If it has just been promoted, the next INFO says so.
	}
	return from.failingSince == 0 || !named.current() && !named.down()
}

// findSuccessor looks for a replica that had been promoted, and the others moved
// to it, before this sidecar started. The fleet that did so is gone and cannot
// tell. The finding lasts, since a leader detaches those others to compare them.
// One that a later epoch is known to have replaced is no successor.
func (g *group) findSuccessor() {
	if n := g.successor; n != nil && n.info.Master && n.knownProcess() && !n.silent() {
		return
	}
	g.successor = nil
	for _, n := range g.nodes {
		if n.alreadyPromoted() && !n.deposed && n.knownProcess() && n.roleSince == n.bootedAt && n.reachable() && n.feedsReplicas() && !g.master.feedsReplicas() {
			g.successor = n
		}
	}
}

// standFirm answers an outdated config. Its sender gives way once it has this
// sidecar's view; one of an earlier release is outbid by an election.
func (g *group) standFirm(config Config, from *peer) {
	if config.RunID == "" && !from.sentinel {
		from.owed = true // Only its view tells whose epoch that is.
		return
	}
	g.warnOnChange("outdated", fmt.Sprintf("%s names %s in epoch %d, but the master's data succeeds that node's, so the master stays",
		shortID(from.ID), config.Master, config.Epoch))
	g.promise(config.Epoch)
}
