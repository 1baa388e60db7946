package health

import "time"

// A master that is gone need not be waited for as one that is slow. One watcher's
// socket cannot tell which it is, so the replicas have to say the same.

// leastKnocks must have gone unanswered, so that a watcher that did not run concludes nothing.
const leastKnocks = 3

// knocks are questions that a node's machine answers even if Redis cannot: a new connection, or the acknowledgement of a packet.
type knocks struct {
	knockedAt, acknowledgedAt time.Duration
	unanswered                int
}

// A Witness is what a replica has shown of its link to the master.
type Witness struct {
	linkUp bool
	offset int64
	// seenAt is its latest word. It has said the same, time after time, since quietSince.
	seenAt, quietSince time.Duration
}

// Saw takes an answer to a question that was sent at the given time.
func (w *Witness) Saw(at time.Duration, linkUp bool, offset int64, limits Limits) {
	if offset != w.offset || at-w.seenAt > limits.UnreachableAfter/2 {
		w.quietSince = at
	}
	w.seenAt, w.linkUp, w.offset = at, linkUp, offset
}

// KnockPeriod is the time between two knocks.
func (l Limits) KnockPeriod() time.Duration { return l.UnreachableAfter / 10 }

// KnockTimeout is how long a knock may take.
func (l Limits) KnockTimeout() time.Duration { return l.UnreachableAfter / 2 }

// NextKnock returns when the machine of a silent node is to be tried next, or zero.
func (s *Signs) NextKnock(limits Limits) time.Duration {
	if s.silentSince == 0 || limits.UnreachableAfter == 0 {
		return 0
	}
	return max(s.silentSince, s.knockedAt) + limits.KnockPeriod()
}

// Knocking notes a knock.
func (s *Signs) Knocking(now time.Duration) { s.knockedAt = now }

// Knocked takes the outcome of one.
func (s *Signs) Knocked(now time.Duration, acknowledged bool) {
	if !acknowledged {
		s.unanswered++
		return
	}
	if s.acknowledgedAt, s.unanswered = now, 0; s.refusedSince == 0 {
		s.goneAt = 0
	}
}

func (s *Signs) deafSince() time.Duration { return max(s.silentSince, s.acknowledgedAt) }

// Weigh calls the master gone if its replicas bear that out. Otherwise it returns how fresh their
// word has to be, and when to weigh again. Both are zero while there is nothing to bear out.
func (s *Signs) Weigh(now time.Duration, limits Limits, witnesses []*Witness) (since, again time.Duration) {
	var gone bool
	switch period := limits.KnockPeriod(); {
	case s.silentSince == 0 || s.Down(now, limits):
		return 0, 0
	case s.refusedSince != 0 && limits.Prompt:
		const askEvery = 10 * time.Millisecond
		since, again = max(s.refusedSince, now-askEvery), now+askEvery
		gone = agree(witnesses, s.refusedSince, func(w *Witness) bool { return !w.linkUp })
	case limits.UnreachableAfter > 0 && now-s.deafSince() >= 2*period:
		half, due := limits.UnreachableAfter/2, s.deafSince()+limits.UnreachableAfter
		if since, again = now-period, now+period; due > now {
			again = min(again, due)
		}
		gone = now >= due && s.unanswered >= leastKnocks &&
			agree(witnesses, now-half, func(w *Witness) bool { return w.seenAt-w.quietSince >= half })
	}
	if gone {
		s.goneAt = now
	}
	return since, again
}

// agree reports whether some witness has spoken since the given time, and all that have say so.
func agree(witnesses []*Witness, since time.Duration, says func(*Witness) bool) (agreed bool) {
	for _, w := range witnesses {
		if w.seenAt >= since {
			if !says(w) {
				return false
			}
			agreed = true
		}
	}
	return agreed
}
