package session

import (
	"github.com/tidwall/redcon"

	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/proof"
)

const (
	whyUnproved    = "the reply was lost, and the command may or may not have taken effect"
	whyOvertaken   = "the reply was lost, and a later command of this connection may have taken effect"
	whyUnconfirmed = "too few replicas confirmed the write, and it may or may not last"
)

var replyOvertaken = redcon.AppendError(nil,
	"MASTERDOWN the command did not run, and a later command of this connection may have taken effect")

// conclude gives a final reply to a request that cannot be sent again.
func (s *Session) conclude(r *request) {
	outcome, kind := r.outcome, r.spec.Kind
	r.outcome = replied
	switch {
	case outcome == replied:
	case outcome == suspect:
		s.concludeSuspect(r)
	case r.queued:
		s.setReply(r, replyQueued) // EXEC's reply tells what became of it.
	case kind == commands.Multi, kind == commands.Caching:
		s.setReply(r, replyOK)
	case len(r.attempts) > 0:
		s.setReply(r, s.uncertain(whyUnproved))
	case outcome == refused:
		s.setReply(r, replyOvertaken)
	default:
		s.setReply(r, s.uncertain(whyOvertaken))
	}
}

// concludeSuspect lets a former master's reply stand, unless there is reason not to.
func (s *Session) concludeSuspect(r *request) {
	book, term := s.shared.Book, s.shared.Routes.Term
	last := len(r.attempts) - 1
	latest := r.attempts[last]
	r.attempts, r.awaitsCopies = r.attempts[:last], false
	switch durable := s.needsCopies(r); {
	case book.LookFor(latest) == proof.Absent:
		s.setReply(r, s.uncertain(whyUnproved))
	case durable && r.term == term:
		r.awaitsCopies = true
	case durable && s.copyVerdict(r) == proof.Present:
		// This master has it, so its replicas have it if they have the inquiry's marker.
		r.awaitsCopies, r.term, r.trailing = true, term, book.Fresh()
	case durable:
		s.setReply(r, s.uncertain(whyUnconfirmed))
	}
}

func (s *Session) uncertain(why string) []byte {
	s.shared.Counts.Uncertain++
	return redcon.AppendError(nil, "UNCERTAIN "+why)
}
