package proxy

import (
	"fmt"
	"time"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/commands"
)

// renewAfter is how long a write waits for its own marker before a fresh one is
// published for it. A listener that was being replaced has missed the first.
const renewAfter = 500 * time.Millisecond

var replyCannotConfirm = redcon.AppendError(nil,
	"NOPERM durable mode cannot confirm this user's writes: it needs +publish &"+MarkerChannels)

// needsCopies reports whether durable mode applies to r. A message is not data.
func (s *session) needsCopies(r *request) bool {
	return r.effect&commands.Write != 0 && r.spec.Kind != commands.Publish && !s.readPort
}

// awaitReplicas keeps back a write that could not be confirmed. Not sending it leaves no doubt.
func (s *session) awaitReplicas(srv *server) *obstacle {
	if !s.profile.loggedIn {
		return nil // Redis will refuse it.
	}
	switch allowed, known := s.testPublishing(srv, 0); {
	case !known:
		return onItsWay
	case !allowed:
		return &obstacle{reply: replyCannotConfirm, final: true}
	}
	ready := 0
	for _, x := range s.listeners {
		if x.confirms && x.socket != nil {
			ready++
		}
	}
	if ready >= s.config.Confirmations {
		return nil
	}
	return &obstacle{reply: redcon.AppendError(nil, fmt.Sprintf(
		"NOREPLICAS durable mode needs %d replicas to confirm a write, and %d can", s.config.Confirmations, ready))}
}

// confirm reports whether r's reply may be passed on: because enough replicas
// have the write, or because it has been replaced by an error.
func (s *session) confirm(r *request) bool {
	if r.term != s.term {
		s.doubt(r)
		return false
	}
	waited := s.now - r.answeredAt
	switch {
	case s.copied(r.trailing), waited > renewAfter && s.copiedSince(r):
	case waited >= s.config.HoldTimeout:
		s.setReply(r, s.uncertain(whyUnconfirmed))
	default:
		s.stall()
		return false
	}
	r.awaitsCopies = false
	return true
}

func (l *loop) copied(m mark) bool {
	copies := 0
	for _, h := range m.trail.heard {
		if h.by.confirms && !h.by.retired && h.number >= m.number {
			copies++
		}
	}
	return copies >= l.config.Confirmations
}

// copiedSince confirms r by a marker published on the same master after r was answered.
func (l *loop) copiedSince(r *request) bool {
	q := l.inquire(r.ended)
	if q == nil {
		return false
	}
	if l.copied(q.fresh) {
		return true
	}
	if l.now-q.doneAt > renewAfter {
		l.inquire(l.nextMarker)
	}
	return false
}

// copyVerdict says whether the current master has a durable write that an earlier one acknowledged.
func (s *session) copyVerdict(r *request) verdict {
	if !s.config.Durable || !s.needsCopies(r) || r.term == s.term {
		return unprovable
	}
	return s.lookFor(attempt{leading: r.trailing, ended: r.ended, answered: true})
}
