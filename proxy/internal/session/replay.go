package session

import (
	"cmp"
	"time"

	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
)

const whyCutShort = "its link to Redis has ended in the middle of a reply too large to keep"

// Lost implements links.Client.
func (s *Session) Lost(k *links.Link, written bool) {
	defer s.contain()
	if s.out.streaming {
		s.drop(whyCutShort)
	}
	if s.phase >= ending {
		return
	}
	s.splitRun(&s.sent)
	r, srv := s.sent.head, k.Server()
	s.land(k, r)
	s.startReplay(r)
	r.outcome = lost
	if r.resent && !srv.Retired() {
		// It may be what makes Redis hang up, as a reply over the output limit does.
		r.spec.Own = true
	}
	if !written {
		r.outcome = refused
		return
	}
	if r.slow && r.lostBy != srv {
		r.silenced, r.lostBy = r.silenced+1, srv
	}
	if r.effect != commands.Read {
		a := proof.Attempt{Ended: r.ended, Blocked: r.pops()}
		// A marker that Redis refused would be missing although the write is not.
		if r.effect == commands.Write && k.Pool().MayPublish() {
			if a.Leading = r.leading; a.Blocked {
				a.Leading = r.behind
			}
			a.Leading.Trail.Dangle()
		}
		r.attempts = append(r.attempts, a)
	}
}

// doubt keeps back a write's reply until it is known whether the master has the write.
func (s *Session) doubt(r *request) {
	a := proof.Attempt{Ended: r.ended, Answered: true}
	if r.effect == commands.Write {
		a.Leading = r.leading
	}
	r.outcome, r.attempts = suspect, append(r.attempts, a)
	s.startReplay(r)
}

func (s *Session) startReplay(r *request) {
	if !s.phase.outage() || r.blocks() && s.turn.Now-r.sentAt > time.Second {
		s.wait.since = 0 // It was being served until now.
	}
	s.wait.since = cmp.Or(s.wait.since, s.shared.Routes.HeldSince, s.turn.Now)
	s.enter(replaying)
	s.host.Wake()
}

// resolve decides about the answered queue, once nothing more is in flight.
//
// The last request that has or may have taken effect divides it. Up to there
// nothing is sent again, since it would run out of order. After it nothing has
// left a trace, and everything is sent again from the first request that needs to be.
func (s *Session) resolve() {
	if s.sent.len > 0 || s.askRole() {
		return
	}
	if s.asksWhyCut() {
		s.host.Stall() // It may be meant to go, and then gets no error first.
		return
	}
	divide, decided := s.findDivide()
	if !decided {
		s.host.Stall()
		return
	}
	var settled, again queue
	// A subscriber keeps its link if it can, since it would miss messages without one.
	keepsLink := s.state.Subscribed() && !s.state.Midway()
	for s.answered.len > 0 {
		r := s.answered.pop()
		switch {
		case divide != nil:
			s.conclude(r)
			settled.push(r)
		case r.origin == fromPush, again.len == 0 && r.outcome == replied:
			settled.push(r)
		default:
			keepsLink = keepsLink && (r.spec.Opaque() || r.blocks()) && !r.queued
			s.rewind(r)
			again.push(r)
		}
		if r == divide {
			divide = nil
		}
	}
	s.answered, s.wait.readOnly = settled, nil
	s.waiting.prepend(again)
	if again.len > 0 && !keepsLink {
		s.closeOwnLink() // Its transaction, if it has one, is no longer the session's.
	}
	switch s.deliver(); {
	case s.answered.len > 0:
	case s.phase == replaying:
		s.enter(holding)
	default:
		s.enter(sending)
	}
}

func (s *Session) findDivide() (divide *request, decided bool) {
	for r := s.answered.head; r != nil; r = r.next {
		switch s.fate(r) {
		case proof.Undecided:
			if !s.heldTooLong(r) {
				return nil, false
			}
			divide = r
		case proof.Present, proof.Unprovable:
			divide = r
		case proof.Absent:
		}
	}
	return divide, true
}

// fate says whether r has left anything in the master's history.
func (s *Session) fate(r *request) proof.Verdict {
	if r.outcome == replied && r.awaitsCopies && r.term != s.shared.Routes.Term {
		s.doubt(r)
	}
	if r.outcome == replied && r.effect != commands.Read {
		// A message that went out is not taken back, but is no reason to fail the commands before it.
		if r.spec.Kind == commands.Publish {
			return proof.Absent
		}
		return proof.Present
	}
	for _, a := range r.attempts {
		v := s.shared.Book.LookFor(a)
		if v == proof.Absent && !a.Answered {
			v = s.checkMarkersWereAllowed(a)
		}
		if v == proof.Undecided || v != proof.Absent && r.outcome == suspect && s.copyVerdict(r) == proof.Undecided {
			return proof.Undecided
		}
		if v != proof.Absent {
			return v
		}
	}
	return proof.Absent
}

// rewind prepares r to be sent again.
func (s *Session) rewind(r *request) {
	if r.outcome == replied && r.effect != commands.Read {
		r.attempts = nil // A PUBLISH keeps its reply, and its place.
		return
	}
	s.buffers().Put(r.reply)
	r.reply, r.resent, r.awaitsCopies = nil, true, false
	if len(r.attempts) > 0 {
		if r.provedIn == 0 {
			s.shared.Counts.ProvedAbsent++
		}
		// Requests that have waited all along may still rest on an older proof.
		term := s.shared.Routes.Term
		r.provedIn, s.provedIn = term, cmp.Or(s.provedIn, term)
	}
}

// proveAgain takes back requests that were proved absent from a master which has
// been replaced since. Its successor may be a replica that did get them.
func (s *Session) proveAgain() {
	if !s.idle() {
		return
	}
	count, position := 0, 0
	for r := s.waiting.head; r != nil; r = r.next {
		if position++; len(r.attempts) > 0 {
			count = position
		}
	}
	if s.provedIn = 0; count > 0 {
		s.startHolding(true)
		s.enter(replaying)
		s.closeOwnLink() // It may be in a transaction whose EXEC will now never be sent.
	}
	for range count {
		r := s.waiting.pop()
		if r.outcome = refused; r.reply != nil {
			r.outcome, r.effect = replied, commands.Write
		}
		s.answered.push(r)
	}
	s.host.Wake()
}
