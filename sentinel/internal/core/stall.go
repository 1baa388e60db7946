package core

import (
	"time"

	"mooring/sentinel/internal/voters"
)

// noticeStall keeps time in which this process did not run from counting as
// anyone's silence. The clock is monotonic, so a clock step is no stall.
func (m *Machine) noticeStall(gap time.Duration) {
	if gap <= 2*idleTick {
		return
	}
	for _, g := range m.groups {
		for _, n := range g.nodes {
			if !n.down() {
				n.signs.Postpone(gap)
			}
		}
		for _, p := range g.peers {
			if p.downSince == 0 && p.failingSince != 0 {
				p.failingSince += gap
			}
		}
	}
	if gap > m.timing.TiltTrigger {
		m.enterTilt()
	}
}

// enterTilt stops all action until what was known has been observed afresh.
// One INFO period is enough for that, where Redis Sentinel waits 30 seconds.
func (m *Machine) enterTilt() {
	if !m.tilted() {
		m.tiltSince = m.now
		m.emit(Event{Name: "+tilt", Payload: "#tilt mode entered", Important: true})
	}
	m.tiltUntil = m.now + min(m.timing.TiltPeriod, infoPeriod)
	for _, g := range m.groups {
		g.census = voters.Census{}
		for _, n := range g.nodes {
			n.placedAt = m.now
		}
		if a := g.attempt; a != nil && a.phase < handingOver {
			g.abort("-failover-abort-not-elected", "this process was stalled")
		}
	}
}

func (m *Machine) leaveTilt() {
	if m.tilted() && m.now >= m.tiltUntil {
		m.tiltSince = 0
		m.emit(Event{Name: "-tilt", Payload: "#tilt mode exited", Important: true})
	}
}

func (m *Machine) tilted() bool { return m.tiltSince != 0 }
