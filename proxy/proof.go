package proxy

import (
	"errors"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/upstream"
)

// hearingPatience is how long a fresh marker may take to reach a listener.
const hearingPatience = 2 * time.Second

// A verdict says whether something is in the current master's history.
type verdict uint8

const (
	undecided verdict = iota // ask again later
	absent
	present
	unprovable
)

// An inquiry publishes a fresh marker on the master. A listener that hears it has
// caught up with that master, and so has heard every marker that survived.
type inquiry struct {
	term   uint64
	fresh  mark
	doneAt moment
	denied bool // the sidecar's login may not publish
}

// lookFor decides whether the marker before an attempt is in the master's history.
// It is absent if a listener that cannot have missed it hears a fresh marker without it.
func (l *loop) lookFor(a attempt) verdict {
	m := a.leading
	if m.number == 0 || m.trail.forgotten {
		return unprovable
	}
	anyWitness := false
	for _, x := range l.listeners {
		anyWitness = anyWitness || x.witnesses(m)
	}
	if !anyWitness {
		return unprovable
	}
	q := l.inquire(a.ended)
	if q == nil {
		return undecided
	}
	// If its server is still the master, a delayed batch could arrive after the fresh marker.
	if q.denied || !a.answered && m.trail.runID == l.master.RunID && !m.trail.fenced {
		return unprovable
	}
	for _, x := range l.listeners {
		if x.witnesses(m) && q.fresh.heardBy(x) {
			if m.heardBy(x) {
				return present
			}
			return absent
		}
	}
	if l.now-q.doneAt > hearingPatience {
		return unprovable
	}
	return undecided
}

// witnesses reports whether x has listened without a gap since before m was sent.
// A former master also hears what was published on it alone, so it says nothing of its own links.
func (x *listener) witnesses(m mark) bool {
	return x.since != 0 && x.since <= m.number &&
		(x.target.RunID != m.trail.runID || x.target.RunID == x.route.RunID)
}

// checkMarkersWereAllowed guards a proof against a user who lost the right to
// publish just before the attempt: its marker would be missing, but not its write.
func (s *session) checkMarkersWereAllowed(a attempt) verdict {
	if s.heldReason != "" {
		return undecided
	}
	switch allowed, known := s.testPublishing(s.master, a.ended); {
	case !known:
		return undecided
	case !allowed:
		return unprovable
	}
	return absent
}

// inquire returns a completed inquiry of this term whose marker is no lower than
// since. If there is none it starts one.
func (l *loop) inquire(since uint64) *inquiry {
	if q := l.inquiry; q != nil && q.term == l.term && q.fresh.number >= since {
		return q
	}
	if l.heldReason == "" && (l.inquiring == nil && l.now >= l.inquireAt || l.inquiring != nil && l.inquiring.term != l.term) {
		l.startInquiry()
	}
	return nil
}

func (l *loop) startInquiry() {
	srv := l.master
	q := &inquiry{term: l.term}
	var dangling []*trail
	var commands []resp.Command
	for _, t := range l.trails {
		if t.dangling && !t.fenced && t.runID == srv.RunID && t.clientID != "" {
			dangling = append(dangling, t)
			commands = append(commands, resp.NewCommand("CLIENT", "KILL", "ID", t.clientID))
		}
	}
	t := l.newTrail(srv.RunID, "")
	t.endedAt = l.now
	var publish resp.Command
	q.fresh, publish = l.newMarker(t)
	commands = append(commands, append(resp.Command(nil), publish...))
	l.inquiring = q
	l.tendListeners()

	var replies []resp.Value
	l.visit(srv, func(c *upstream.Conn) (err error) {
		if replies, err = c.Ask(commands...); err == nil && replies[len(dangling)].IsError() {
			err = upstream.ReplyError(replies[len(dangling)].Text)
		}
		return err
	}, func(err error) {
		if l.inquiring != q {
			return
		}
		l.inquiring = nil
		var refusal upstream.ReplyError
		if q.denied = errors.As(err, &refusal) && hasPrefix([]byte(refusal), "NOPERM"); q.denied {
			l.warnOnce("inquiry", "the sidecar's login may not publish markers, so no write can be proved absent",
				"needs", "+publish &"+MarkerChannels)
		} else if err != nil {
			if q.term == l.term {
				l.inquireAt = l.now + tickEvery/2
			}
			delete(l.trails, t.id)
			return
		}
		for i, t := range dangling {
			t.fenced = !replies[i].IsError()
		}
		q.doneAt, l.inquiry = l.now, q
		l.wakeStalled()
	})
}
