package proof

import (
	"slices"
	"time"
)

// hearingPatience is how long a fresh marker may take to reach a listener.
const hearingPatience = 2 * time.Second

// RenewAfter is how long a write waits for its own marker before a fresh one is
// published for it. A listener that was being replaced has missed the first.
const RenewAfter = 500 * time.Millisecond

// A Verdict says whether something is in the current master's history.
type Verdict uint8

// The verdicts.
const (
	Undecided Verdict = iota // ask again later
	Absent
	Present
	Unprovable
)

// An Attempt is a sending of a write whose effect may be on some server.
type Attempt struct {
	Leading  Mark   // the marker that is known to have come before it, if any
	Ended    uint64 // the next marker number when the proxy stopped waiting for it
	Answered bool   // if not, it may still be on its way to the server
	// Blocked says that it is a blocking command, and Leading the marker behind it, which Redis runs as soon as that
	// has ended. Had it done so long before the end, the reply would have come, so a later listener will do,
	// unless an earlier one has heard the marker.
	Blocked bool
}

// LookFor decides whether the marker before an attempt is in the master's history.
// It is absent if a listener that cannot have missed it hears a fresh marker without it.
func (b *Book) LookFor(a Attempt) Verdict {
	m := a.Leading
	if m.Number == 0 || m.Trail.forgotten || !slices.ContainsFunc(b.listeners, func(x *listener) bool { return x.witnesses(a) }) {
		return Unprovable
	}
	q := b.inquire(a.Ended)
	if q == nil {
		return Undecided
	}
	// If its server is still the master, a delayed batch could arrive after the fresh marker.
	if q.denied || !a.Answered && m.Trail.runID == b.view.Master.RunID && !m.Trail.killed {
		return Unprovable
	}
	for _, x := range b.listeners {
		if x.witnesses(a) && q.fresh.heardBy(x) {
			if m.heardBy(x) {
				return Present
			}
			return Absent
		}
	}
	if b.turn.Now-q.doneAt > hearingPatience {
		return Unprovable
	}
	return Undecided
}

// witnesses reports whether x has listened without a gap since before the marker can have run.
// A former master also hears what was published on it alone, so it says nothing of its own links.
func (x *listener) witnesses(a Attempt) bool {
	m := a.Leading
	return x.since != 0 && (x.since <= m.Number || a.Blocked && x.since < a.Ended && !m.Heard()) &&
		(x.target.RunID != m.Trail.runID || x.target.RunID == x.book.view.Master.RunID)
}

// Fresh returns the marker that the latest verdict rests on.
func (b *Book) Fresh() Mark { return b.inquiry.fresh }

// Confirmers returns how many replicas could confirm a write now, and how many have to.
func (b *Book) Confirmers() (ready, needed int) {
	for _, x := range b.listeners {
		if x.confirms && x.socket != nil {
			ready++
		}
	}
	return ready, b.config.Confirmations
}

// Copied reports whether enough replicas have delivered a marker.
func (b *Book) Copied(m Mark) bool {
	copies := 0
	for _, h := range m.Trail.heard {
		if h.by.confirms && !h.by.retired && h.number >= m.Number {
			copies++
		}
	}
	return copies >= b.config.Confirmations
}

// CopiedSince is Copied for a marker that is published on the master no earlier than the number since.
func (b *Book) CopiedSince(since uint64) bool {
	q := b.inquire(since)
	if q == nil {
		return false
	}
	if b.Copied(q.fresh) {
		return true
	}
	if b.turn.Now-q.doneAt > RenewAfter {
		b.inquire(b.nextMarker)
	}
	return false
}
