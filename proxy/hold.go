package proxy

import (
	"time"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/commands"
)

// An obstacle is why a request cannot be sent now.
type obstacle struct {
	reason string // goes into -MASTERDOWN, if it lasts
	reply  []byte // takes the place of -MASTERDOWN
	final  bool   // waiting is no use
}

// onItsWay is the ordinary short wait for a link, which is no outage.
var onItsWay = &obstacle{reason: "Redis does not answer"}

func masterDown(reason string) *obstacle { return &obstacle{reason: reason} }

// holding is the state of a session that cannot send.
type holding struct {
	heldSince moment // since when Redis has been of no use to it
	outage    bool   // for a worse reason than a link being on its way
	refusedBy *server
	refusal   string
	retryAt   moment
	// graceUntil lets a request get its link although the one before it has used up the time.
	graceUntil moment
}

// hold keeps r waiting, and with it all that follow. It reports whether r has been given up.
// A nil obstacle is the session's own requests in flight, whose replies will wake it.
func (s *session) hold(r *request, wait *obstacle) bool {
	if wait == nil || s.ending {
		return false
	}
	if !wait.final {
		s.startHolding(wait != onItsWay)
		if s.outage && !s.waiting.tail.held {
			s.countHeld()
		}
		if !s.heldTooLong(r) || !s.idle() || wait == onItsWay && s.now < s.graceUntil {
			s.stall()
			return false
		}
	}
	return s.idle() && s.giveUp(r, wait)
}

func (s *session) startHolding(outage bool) {
	if s.heldSince == 0 {
		s.heldSince = s.now
	}
	s.outage = s.outage || outage
}

func (s *session) stopHoldingIfDone() {
	if s.heldSince != 0 && s.idle() {
		s.heldSince, s.outage = 0, false
	}
}

func (s *session) countHeld() {
	for r := s.waiting.head; r != nil; r = r.next {
		if !r.held && r.origin == fromClient {
			s.counts.Held++
		}
		r.held = true
	}
}

func (s *session) heldTooLong(r *request) bool {
	return s.now-max(r.arrived, s.heldSince) >= s.config.HoldTimeout
}

func (s *session) giveUp(r *request, wait *obstacle) bool {
	reply := wait.reply
	if reply == nil {
		reply = redcon.AppendError(nil, "MASTERDOWN "+wait.reason)
	}
	if wait != onItsWay {
		s.graceUntil = s.now + s.config.DialTimeout
	}
	kind := r.spec.Kind
	switch {
	case r.origin == fromProbe:
		s.probed = false
		if s.waiting.len == 1 {
			// The request that it was for is too large to be queued without it.
			r.origin, r.last = fromClient, true
		}
	case len(r.attempts) > 0:
		reply = s.uncertain(whyUnproved)
	case r.reply != nil:
	case kind == commands.Multi && !s.tx.open, kind == commands.Discard && s.tx.open:
		// If MULTI failed, the commands pipelined behind it would run one by one.
		reply = replyOK
	case kind == commands.ReplyMode && !r.queued && isReplyMode(r.frame):
		// The proxy keeps the mode itself. An error would be a reply that the client does not count on.
		reply = replyOK
	case !r.queued && (kind == commands.Login || kind == commands.Reset || kind == commands.Watch || kind == commands.Tracking):
		// Whatever is pipelined behind these must not run without them, nor what follows an unheard error.
		r.last = s.waiting.len > 1 || len(s.in.Bytes()) > 0 || s.replyMode != repliesOn
	}
	if !wait.final && r.origin == fromClient && isError(reply) {
		s.counts.HoldTimeouts++
	}
	if s.own != nil && s.own.asking > 0 {
		s.own.close()
	}
	return !s.ending && s.answer(r, reply)
}

// abandonSilentMaster ends the wait for replies from a master that has been
// held for too long. Until then its links stay open: it may yet answer.
func (l *loop) abandonSilentMaster() {
	if l.downSince == 0 || l.now-l.downSince < l.config.HoldTimeout {
		return
	}
	for k := range l.links {
		if r := k.inFlight.head; k.server == l.master && r != nil && (l.route.MasterDown || !r.blocks()) {
			k.close()
		}
	}
}

// backOff notes a refusal, so that the request is not sent straight back to the same server.
func (s *session) backOff(srv *server, reply []byte) {
	const longest = 250 * time.Millisecond
	s.refusedBy, s.refusal = srv, string(reply[1:len(reply)-2])
	s.retryAt = s.now + min(longest, tickEvery/2+(s.now-s.heldSince)/4)
}
