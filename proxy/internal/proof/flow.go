package proof

import (
	"time"

	"mooring/proxy/internal/world"
)

const (
	// leastPatience is added to twice the usual lag of a marker, before it is overdue.
	leastPatience = 2 * world.Tick
	// longestLag keeps one slow spell from making the watch useless.
	longestLag = 500 * time.Millisecond
	// attachTime is how long the replicas of a new master may take to deliver a first marker.
	attachTime = 3 * time.Second
)

// flow watches one marker at a time on its way to the replicas.
type flow struct {
	heard        uint64 // the highest marker that any replica has delivered
	awaited      uint64
	acceptedAt   world.Moment
	lag          time.Duration
	stopped      bool
	excusedUntil world.Moment
}

// Accepted records that the master has published a marker.
func (b *Book) Accepted(m Mark) {
	if f := &b.flow; f.awaited == 0 && m.Number > f.heard && b.config.OnUnreplicated != nil && m.Trail.runID == b.view.Master.RunID {
		f.awaited, f.acceptedAt = m.Number, b.turn.Now
		b.turn.TickSoon()
	}
}

func (f *flow) hear(number uint64, now world.Moment) {
	if f.heard = max(f.heard, number); f.awaited != 0 && number >= f.awaited {
		f.lag += (min(now-f.acceptedAt, longestLag) - f.lag) / 8
		f.awaited, f.stopped, f.excusedUntil = 0, false, 0
	}
}

func (b *Book) watchFlow() {
	f := &b.flow
	if f.awaited == 0 || f.stopped {
		return
	}
	due := max(f.acceptedAt+leastPatience+2*f.lag, f.excusedUntil)
	if f.stopped = b.turn.Now >= due; f.stopped {
		b.config.OnUnreplicated()
	} else {
		b.turn.TickBy(due)
	}
}
