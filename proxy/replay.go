package proxy

import (
	"cmp"
	"time"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/commands"
)

const (
	whyUnproved    = "the reply was lost, and the command may or may not have taken effect"
	whyOvertaken   = "the reply was lost, and a later command of this connection may have taken effect"
	whyUnconfirmed = "too few replicas confirmed the write, and it may or may not last"
)

var replyOvertaken = redcon.AppendError(nil,
	"MASTERDOWN the command did not run, and a later command of this connection may have taken effect")

// An attempt is a sending of a write whose effect may be on some server.
type attempt struct {
	leading  mark   // zero if no marker is known to have come before it
	ended    uint64 // the next marker number when the proxy stopped waiting for it
	answered bool   // if not, it may still be on its way to the server
}

// onLoss takes the session's oldest request in flight, whose link has ended.
func (s *session) onLoss(k *link, r *request) {
	s.land(r)
	s.startRecovery(r)
	r.outcome = lost
	if r.resent && !k.server.retired {
		// It may be what makes Redis hang up, as a reply over the output limit does.
		r.spec.Own = true
	}
	switch {
	case r.end > k.written:
		r.outcome = refused // Redis cannot have had the whole of it.
	case r.effect != commands.Read && r.spec.Kind != commands.Blocking:
		a := attempt{ended: r.ended}
		// A marker that Redis refused would be missing although the write is not.
		if r.effect == commands.Write && k.pool.mayPublish() {
			a.leading, k.trail.dangling = r.leading, true
		}
		r.attempts = append(r.attempts, a)
	}
}

// doubt keeps back a write's reply until it is known whether the master has the write.
func (s *session) doubt(r *request) {
	a := attempt{ended: r.ended, answered: true}
	if r.effect == commands.Write {
		a.leading = r.leading
	}
	r.outcome, r.attempts = suspect, append(r.attempts, a)
	s.startRecovery(r)
}

func (s *session) startRecovery(r *request) {
	if !s.outage || r.blocks() && s.now-r.sentAt > time.Second {
		s.heldSince = 0 // It was being served until now.
	}
	if s.heldSince == 0 {
		s.heldSince = s.downSince
	}
	s.startHolding(true)
	s.recovering = true
	s.wake()
}

// recover decides about the answered queue, once nothing more is in flight.
//
// The last request that has or may have taken effect divides it. Up to there
// nothing is sent again, since it would run out of order. After it nothing has
// left a trace, and everything is sent again from the first request that needs to be.
func (s *session) recover() {
	if s.sent.len > 0 {
		return
	}
	var divide *request
	for r := s.answered.head; r != nil; r = r.next {
		switch s.fate(r) {
		case undecided:
			if !s.heldTooLong(r) {
				s.stall()
				return
			}
			divide = r
		case present, unprovable:
			divide = r
		case absent:
		}
	}
	var settled, again queue
	for s.answered.len > 0 {
		r := s.answered.pop()
		switch {
		case divide != nil:
			s.conclude(r)
			settled.push(r)
		case r.origin == fromPush, again.len == 0 && r.outcome == replied:
			settled.push(r)
		default:
			s.rewind(r)
			again.push(r)
		}
		if r == divide {
			divide = nil
		}
	}
	s.answered = settled
	s.waiting.prepend(again)
	if again.len > 0 && s.own != nil {
		s.own.close() // Its transaction, if it has one, is no longer the session's.
	}
	s.deliver()
	s.recovering = s.answered.len > 0
}

// fate says whether r has left anything in the master's history.
func (s *session) fate(r *request) verdict {
	if r.outcome == replied && r.awaitsCopies && r.term != s.term {
		s.doubt(r)
	}
	if r.outcome == replied {
		// A message that went out is not taken back, but is no reason to fail the commands before it.
		if r.effect != commands.Read && r.spec.Kind != commands.Publish {
			return present
		}
		if r.effect != commands.Read {
			return absent
		}
	}
	for _, a := range r.attempts {
		v := s.lookFor(a)
		if v == absent && !a.answered {
			v = s.checkMarkersWereAllowed(a)
		}
		if v == undecided || v != absent && r.outcome == suspect && s.copyVerdict(r) == undecided {
			return undecided
		}
		if v != absent {
			return v
		}
	}
	return absent
}

// rewind prepares r to be sent again.
func (s *session) rewind(r *request) {
	if r.outcome == replied && r.effect != commands.Read {
		r.attempts = nil // A PUBLISH keeps its reply, and its place.
		return
	}
	s.buffers.Put(r.reply)
	r.reply, r.resent, r.awaitsCopies = nil, true, false
	if len(r.attempts) > 0 {
		if r.provedIn == 0 {
			s.counts.ProvedAbsent++
		}
		// Requests that have waited all along may still rest on an older proof.
		r.provedIn, s.provedIn = s.term, cmp.Or(s.provedIn, s.term)
	}
}

// proveAgain takes back requests that were proved absent from a master which has
// been replaced since. Its successor may be a replica that did get them.
func (s *session) proveAgain() {
	if !s.idle() {
		return
	}
	count, position := 0, 0
	for r := s.waiting.head; r != nil; r = r.next {
		if position++; len(r.attempts) > 0 {
			count = position
		}
	}
	for range count {
		r := s.waiting.pop()
		if r.outcome = refused; r.reply != nil {
			r.outcome, r.effect = replied, commands.Write
		}
		s.answered.push(r)
	}
	if count > 0 && s.own != nil {
		s.own.close() // It may be in a transaction whose EXEC will now never be sent.
	}
	s.provedIn, s.recovering = 0, true
	s.wake()
}

// conclude gives a final reply to a request that cannot be sent again.
func (s *session) conclude(r *request) {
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
func (s *session) concludeSuspect(r *request) {
	last := len(r.attempts) - 1
	latest := r.attempts[last]
	r.attempts, r.awaitsCopies = r.attempts[:last], false
	switch durable := s.config.Durable && s.needsCopies(r); {
	case s.lookFor(latest) == absent:
		s.setReply(r, s.uncertain(whyUnproved))
	case durable && r.term == s.term:
		r.awaitsCopies = true
	case durable && s.copyVerdict(r) == present:
		// This master has it, so its replicas have it if they have the inquiry's marker.
		r.awaitsCopies, r.term, r.trailing = true, s.term, s.inquiry.fresh
	case durable:
		s.setReply(r, s.uncertain(whyUnconfirmed))
	}
}

func (l *loop) uncertain(why string) []byte {
	l.counts.Uncertain++
	return redcon.AppendError(nil, "UNCERTAIN "+why)
}
