package proof

import (
	"slices"

	"mooring/proxy/internal/world"
)

// A Trail is the markers of one connection.
type Trail struct {
	id              uint64
	runID, clientID string
	heard           []hearing
	highest         uint64 // that any listener has heard, even one that is gone
	endedAt         world.Moment
	dangling        bool // it ended with writes unanswered
	killed          bool // its server has since confirmed that the connection is gone
	forgotten       bool // its markers are no longer listened for
}

// A hearing is the highest marker of a trail that one listener has heard.
type hearing struct {
	by     *listener
	number uint64
}

// A Mark names one marker. With the number 0 it names none.
type Mark struct {
	Trail  *Trail
	Number uint64
}

// NewTrail starts the trail of a connection that the process with this run ID knows by clientID.
func (b *Book) NewTrail(runID, clientID string) *Trail {
	b.nextTrail++
	t := &Trail{id: b.nextTrail, runID: runID, clientID: clientID}
	b.trails[t.id] = t
	return t
}

// RunID names the process that the trail's connection led to.
func (t *Trail) RunID() string { return t.runID }

// End records that the proxy has closed the connection.
func (t *Trail) End(now world.Moment) { t.endedAt = now }

// Dangle records that a write of the connection may still be on its way to the server.
func (t *Trail) Dangle() { t.dangling = true }

// Sweep drops the trails of connections whose requests have all run out of time.
func (b *Book) Sweep() {
	for id, t := range b.trails {
		if t.endedAt != 0 && b.turn.Now-t.endedAt > b.config.Keep {
			t.forgotten = true
			delete(b.trails, id)
		}
	}
}

// heardBy reports whether x has heard this marker or a later one of its trail.
func (m Mark) heardBy(x *listener) bool {
	for _, h := range m.Trail.heard {
		if h.by == x {
			return h.number >= m.Number
		}
	}
	return false
}

// Heard reports whether any listener has heard this marker or a later one of its trail.
func (m Mark) Heard() bool { return m.Number != 0 && m.Trail.highest >= m.Number }

func (t *Trail) hear(x *listener, number uint64) {
	t.highest = max(t.highest, number)
	for i := range t.heard {
		if h := &t.heard[i]; h.by == x {
			h.number = max(h.number, number)
			return
		}
	}
	t.heard = slices.DeleteFunc(t.heard, func(h hearing) bool { return h.by.retired })
	t.heard = append(t.heard, hearing{x, number})
}
