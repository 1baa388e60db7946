package session

import (
	"fmt"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
)

var cannotConfirm = &links.Obstacle{
	Reply: redcon.AppendError(nil, "NOPERM durable mode cannot confirm this user's writes: it needs "+proof.Needs), Final: true,
}

// needsCopies reports whether durable mode applies to r.
func (s *Session) needsCopies(r *request) bool {
	return s.shared.Book.Durable() && s.writesData(r, r.effect)
}

// awaitReplicas keeps back a write that could not be confirmed. Not sending it leaves no doubt.
func (s *Session) awaitReplicas(srv *links.Server) *links.Obstacle {
	if !s.state.Profile.LoggedIn {
		return nil // Redis will refuse it.
	}
	switch allowed, known := s.poolOn(srv).TestPublishing(0, s); {
	case !known:
		return links.OnItsWay
	case !allowed:
		return cannotConfirm
	}
	ready, needed := s.shared.Book.Confirmers()
	if ready >= needed {
		return nil
	}
	return &links.Obstacle{Reply: redcon.AppendError(nil, fmt.Sprintf(
		"NOREPLICAS durable mode needs %d replicas to confirm a write, and %d can", needed, ready))}
}

// confirm reports whether r's reply may be passed on: because enough replicas
// have the write, or because it has been replaced by an error.
func (s *Session) confirm(r *request) bool {
	if r.term != s.shared.Routes.Term {
		s.doubt(r)
		return false
	}
	book, waited := s.shared.Book, s.turn.Now-r.answeredAt
	switch {
	case book.Copied(r.trailing), waited > proof.RenewAfter && book.CopiedSince(r.ended):
	case waited >= s.shared.Config.HoldTimeout:
		s.setReply(r, s.uncertain(whyUnconfirmed))
	default:
		s.host.Stall()
		return false
	}
	r.awaitsCopies = false
	return true
}

// copyVerdict says whether the current master has a durable write that an earlier one acknowledged.
func (s *Session) copyVerdict(r *request) proof.Verdict {
	if !s.needsCopies(r) || r.term == s.shared.Routes.Term {
		return proof.Unprovable
	}
	return s.shared.Book.LookFor(proof.Attempt{Leading: r.trailing, Ended: r.ended, Answered: true})
}
