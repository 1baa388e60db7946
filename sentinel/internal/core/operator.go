package core

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
)

// Failover starts an operator's failover: a lossless handover where the master allows it.
func (m *Machine) Failover(name string, request FailoverRequest) error {
	g := m.group(name)
	switch {
	case g == nil:
		return ErrNoSuchMaster
	case !m.votes() && (!request.Force || !m.settings.Voter || m.left):
		return errors.New("this sidecar does not vote, so it cannot lead a failover; ask one that does")
	case request.Force:
		if err := g.prepareForce(&request); err != nil {
			return err
		}
	case g.attempt != nil && !g.attempt.reaffirms, m.now < g.handOverUntil:
		return ErrInProgress // An election that only settles an epoch is no failover, and gives way.
	case g.master == nil:
		return fmt.Errorf("%w: no master is known yet: %s", ErrNoGoodReplica, g.startProblem)
	case g.masterContends() && !g.masterDown():
		// It cannot hand over yet, and may be taking writes that a promotion would lose.
		return fmt.Errorf("%w: the master is being verified, so ask again in a moment", ErrNoGoodReplica)
	case g.attempt != nil:
		g.yield("an operator asks for a failover")
	}
	planned := !g.masterContends() && g.find(request.To) != g.master
	g.attempt = &attempt{request: &request, planned: planned, startedAt: m.now}
	if _, problem := g.chooseReplica(&request, 0); problem != "" && !g.replicaRedialling() {
		g.attempt = nil
		return fmt.Errorf("%w: %s", ErrNoGoodReplica, problem)
	}
	g.beginStory(0)
	g.step(slog.LevelInfo, "an operator asks for a failover of %s", g.master.announced())
	g.stand()
	return nil
}

// prepareForce clears the way for a forced failover, in whatever state the set is.
func (g *group) prepareForce(request *FailoverRequest) error {
	a := g.attempt
	if a != nil && (a.forced() && a.phase < repointing || a.phase == handingOver || a.phase == promoting) || g.m.now < g.handOverUntil {
		return ErrInProgress // Each of these ends within seconds.
	}
	if n := g.find(request.To); n != nil && n.current() && n.identity != alias {
		// The operator vouches that it is one of the set's own.
		n.identity, n.ownRunID, n.member, n.forgotten = ours, n.info.RunID, true, false
	}
	chosen, problem := g.forcedChoice(request.To)
	if problem != "" && (g.master == nil || !g.replicaRedialling()) {
		return fmt.Errorf("%w: %s", ErrNoGoodReplica, problem)
	}
	if a != nil {
		g.yield("an operator forces a failover")
	}
	if g.master == nil {
		for _, n := range g.contenders() {
			n.member = n.member || n.reachable()
		}
		g.switchTo(chosen, Config{Epoch: g.epoch}, "")
	}
	if chosen == g.master {
		request.To = chosen.addr
	}
	return nil
}

// forcedChoice returns the node that a forced failover would promote. Where
// commands are held beside a master that works, that is the master itself.
func (g *group) forcedChoice(to Addr) (*node, string) {
	if to.IsZero() && g.masterHealthy() && !g.informed() {
		best, problem := g.field(0, true).best()
		return best.node, problem
	}
	return g.chooseReplica(&FailoverRequest{To: to, Force: true}, 0)
}

// replicaRedialling reports whether a replica is about to be reachable again,
// as all are just after they were reconfigured.
func (g *group) replicaRedialling() bool {
	return slices.ContainsFunc(g.replicas(), func(n *node) bool {
		return n.identity == ours && !n.neverMaster && !n.current() && !n.down() && !n.signs.Refusing()
	})
}

// Monitor starts to watch another replica set.
func (m *Machine) Monitor(settings MasterSettings, master Addr) error {
	if m.group(settings.Name) != nil {
		return ErrDuplicate
	}
	m.restoreGroup(MasterState{Settings: settings, Master: master})
	m.changed()
	return nil
}

// Remove stops watching a replica set.
func (m *Machine) Remove(name string) error {
	g := m.group(name)
	if g == nil {
		return ErrNoSuchMaster
	}
	g.notify("-monitor", g.describe())
	if g.self.Stage != Gone {
		g.setStage(Gone)
		g.askPeers()
	}
	for _, n := range g.nodes {
		n.hangUp()
	}
	m.emit(Reroute{Name: name, Route: Route{Epoch: g.epoch, Hold: "this replica set is no longer monitored"}})
	m.groups = slices.DeleteFunc(m.groups, func(other *group) bool { return other == g })
	m.changed()
	return nil
}

// Reset forgets the replicas, the peers and any running failover. Those that
// are alive are found again.
func (m *Machine) Reset(name string) error {
	g := m.group(name)
	if g == nil {
		return ErrNoSuchMaster
	}
	if g.attempt != nil {
		g.yield("an operator has reset the master")
	}
	g.dismissed = map[string]bool{}
	for _, p := range g.peers {
		g.dismissed[p.ID] = !p.inTouch()
	}
	for _, n := range g.nodes {
		if n != g.master {
			g.dismissed[n.addr.String()] = n.down()
			g.drop(n)
		} else {
			n.info.Replicas, n.wantInfoAfter = nil, m.now
		}
	}
	// With no peers it would be its own majority, so it listens for them first.
	g.peers, g.refusal = nil, ""
	g.standing.Lapse(m.now)
	g.rosterChanged()
	g.notify("+reset-master", g.describe())
	return nil
}

// Set changes the settings of one replica set.
func (m *Machine) Set(name, eventText string, change func(*MasterSettings)) error {
	g := m.group(name)
	if g == nil {
		return ErrNoSuchMaster
	}
	before := g.settings
	change(&g.settings)
	g.settings.QuickSigns = before.QuickSigns && g.settings.DownAfter == before.DownAfter
	if g.settings.User != before.User || g.settings.Password != before.Password || !maps.Equal(g.settings.Renamed, before.Renamed) {
		for _, n := range g.nodes {
			n.hangUp()
		}
	}
	m.changed()
	g.notify("+set", g.describe()+" "+eventText)
	return nil
}

// Configure changes the process-wide settings.
func (m *Machine) Configure(change func(*Settings)) {
	change(&m.settings)
	for _, g := range m.groups {
		if g.master != nil && g.attempt == nil {
			g.shownMaster = g.master.announced()
		}
	}
	m.changed()
}

// Tune changes the periods of SENTINEL DEBUG.
func (m *Machine) Tune(change func(*Timing)) { change(&m.timing) }

// SimulateFailure sets the points at which this sidecar exits as a leader.
func (m *Machine) SimulateFailure(points CrashPoints) { m.crashAt = points }
