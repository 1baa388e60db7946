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
	case g.attempt != nil, m.now < g.handOverUntil:
		return ErrInProgress
	case !m.votes():
		return errors.New("this sidecar does not vote, so it cannot lead a failover; ask one that does")
	case g.master == nil:
		return fmt.Errorf("%w: no master is known yet: %s", ErrNoGoodReplica, g.startProblem)
	}
	planned := !g.masterDown()
	g.attempt = &attempt{request: &request, planned: planned, startedAt: m.now}
	if _, problem := g.chooseReplica(request, 0); problem != "" && !g.replicaRedialling() {
		g.attempt = nil
		return fmt.Errorf("%w: %s", ErrNoGoodReplica, problem)
	}
	g.beginStory(0)
	g.step(slog.LevelInfo, "an operator asks for a failover of %s", g.master.announced())
	g.stand()
	return nil
}

// replicaRedialling reports whether a replica is about to be reachable again,
// as all are just after they were reconfigured.
func (g *group) replicaRedialling() bool {
	return slices.ContainsFunc(g.replicas(), func(n *node) bool {
		return n.identity == ours && !n.neverMaster && !n.current() && !n.down() && n.refusedSince == 0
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
	g.peers, g.lapsedSince, g.refusal = nil, m.now, ""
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
