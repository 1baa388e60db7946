// Package core holds every decision of the sentinel, as a pure state machine.
// Time, randomness and observations go in; effects come out as data. The
// caller serialises all calls, and makes each round of them in this order:
// Advance, any inputs, Tick, Effects.
package core

import (
	"fmt"
	"log/slog"
	"strings"
	"time"
)

// instant is a reading of the machine's clock. The clock starts far from zero,
// so that the zero instant reads as "never" and as "long ago".
type instant = time.Duration

const (
	clockOrigin instant = 10_000 * time.Hour

	urgentTick = 2 * time.Millisecond
	busyTick   = 10 * time.Millisecond
	idleTick   = 100 * time.Millisecond

	// IDSuffix ends the IDs that Mooring makes. A sidecar is thus told from a
	// Redis Sentinel by its hello alone, even if it dies before it is asked.
	IDSuffix = "b0a7ed"
)

// Random returns a number in [0, n).
type Random func(n int64) int64

// Machine is one Sentinel node's knowledge and rules.
type Machine struct {
	id       string
	settings Settings
	timing   Timing
	random   Random

	now                  instant
	tiltSince, tiltUntil instant
	currentEpoch         uint64
	groups               []*group

	links    map[LinkID]*node
	lastLink LinkID
	names    map[string]*lookup
	cards    map[string]*gossipCard
	// namesChanged is set when a name has come up that was never looked up.
	namesChanged  bool
	namesWalkedAt instant

	localHost, gossipAddr string
	// left is set once this sidecar has given up voting for good.
	left    bool
	crashAt CrashPoints

	disk    disk
	effects []Effect
	wait    time.Duration
}

// New returns a machine that takes up from the given state, at time zero.
func New(state State, random Random) *Machine {
	m := &Machine{
		id:           state.ID,
		settings:     state.Settings,
		timing:       DefaultTiming(),
		random:       random,
		now:          clockOrigin,
		currentEpoch: state.CurrentEpoch,
		links:        map[LinkID]*node{},
		names:        map[string]*lookup{},
		cards:        map[string]*gossipCard{},
	}
	for _, stored := range state.Masters {
		m.restoreGroup(stored)
	}
	m.changed()
	return m
}

// Advance sets the monotonic time since New. The clock always moves a little,
// so that it also orders what happens within one reading.
func (m *Machine) Advance(elapsed time.Duration) {
	gap := max(clockOrigin+elapsed-m.now, 1)
	m.now += gap
	m.noticeStall(gap)
}

// Tick makes every decision that is due, and returns how long the next Tick
// may wait if no input comes first.
func (m *Machine) Tick() time.Duration {
	m.wait = idleTick
	m.leaveTilt()
	for _, g := range m.groups {
		g.tick()
	}
	m.refreshNames()
	m.saveChanges()
	return m.wait
}

// Effects hands over what is to be done, in order.
func (m *Machine) Effects() []Effect {
	effects := m.effects
	m.effects = nil
	return effects
}

// Settings returns the process-wide choices.
func (m *Machine) Settings() Settings { return m.settings }

func (m *Machine) emit(effect Effect) { m.effects = append(m.effects, effect) }

func (m *Machine) wakeIn(wait time.Duration) { m.wait = max(min(m.wait, wait), time.Millisecond) }

func (m *Machine) since(then instant) time.Duration { return m.now - then }

// age is since for reports, where "never" reads as zero.
func (m *Machine) age(then instant) time.Duration {
	if then == 0 {
		return 0
	}
	return m.now - then
}

func (m *Machine) jitter(limit time.Duration) time.Duration {
	return time.Duration(m.random(int64(max(limit, 1))))
}

func (m *Machine) group(name string) *group {
	for _, g := range m.groups {
		if g.settings.Name == name {
			return g
		}
	}
	return nil
}

// addr is what peers dial. It is zero until the local address is known.
func (m *Machine) addr() Addr {
	addr := Addr{Host: m.settings.AnnounceHost, Port: m.settings.AnnouncePort}
	if addr.Host == "" {
		addr.Host = m.localHost
	}
	if addr.Port == 0 {
		addr.Port = m.settings.Port
	}
	if !addr.wellFormed() {
		return Addr{}
	}
	return addr
}

// votes is false, too, for a sidecar that has never been able to store its
// state: counted as a voter, it would only stand in the way of a majority.
func (m *Machine) votes() bool {
	return m.settings.Voter && !m.left && (m.disk.saved > 0 || m.disk.problem == "")
}

func (m *Machine) raiseEpoch(g *group, epoch uint64) {
	if epoch > m.currentEpoch {
		m.currentEpoch = epoch
		m.changed()
		g.notify("+new-epoch", fmt.Sprint(epoch))
	}
}

// catchUp reports whether a peer's epoch is near enough to be believed, and
// takes one leap towards it if not. A single message could otherwise use up
// all epochs, and so end elections for good.
func (m *Machine) catchUp(g *group, epoch uint64) bool {
	limit := m.currentEpoch + maxLeap
	if epoch > limit {
		m.raiseEpoch(g, limit)
	}
	return epoch <= limit
}

func (m *Machine) note(level slog.Level, master, text string) {
	m.emit(Note{Level: level, Master: master, Text: text})
}

func madeByMooring(id string) bool { return strings.HasSuffix(id, IDSuffix) }

func shortID(id string) string { return id[:min(len(id), 8)] }
