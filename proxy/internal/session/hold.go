package session

import (
	"time"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/world"
)

// wait is the state of a session that cannot send.
type wait struct {
	since     world.Moment // when Redis was last of use to it
	refusedBy *links.Server
	refusal   string
	retryAt   world.Moment
	// graceUntil lets a request get its link although the one before it has used up the time.
	graceUntil world.Moment
	// readOnly has said READONLY to one of the requests that are being decided about.
	readOnly   *links.Link
	askingRole bool
}

// hold keeps r waiting, and with it all that follow. It reports whether r has been given up.
// A nil obstacle is the session's own requests in flight, whose replies will wake it.
func (s *Session) hold(r *request, obstacle *links.Obstacle) bool {
	if obstacle == nil || s.phase >= ending {
		return false
	}
	if !obstacle.Final {
		s.startHolding(obstacle != links.OnItsWay)
		if s.phase.outage() && !s.waiting.tail.held {
			s.countHeld()
		}
		if !s.heldTooLong(r) || !s.idle() || obstacle == links.OnItsWay && s.turn.Now < s.wait.graceUntil {
			s.host.Stall()
			return false
		}
	}
	return s.idle() && s.giveUp(r, obstacle)
}

func (s *Session) startHolding(outage bool) {
	if s.wait.since == 0 {
		s.wait.since = s.turn.Now
	}
	if outage && s.phase == sending {
		s.enter(holding)
	}
}

func (s *Session) stopHolding() {
	s.wait.since = 0
	s.enter(sending)
}

func (s *Session) countHeld() {
	for r := s.waiting.head; r != nil; r = r.next {
		if !r.held && r.origin == fromClient {
			s.shared.Counts.Held += uint64(1 + r.more)
		}
		r.held = true
	}
}

func (s *Session) heldTooLong(r *request) bool {
	return s.turn.Now-max(r.arrived, s.wait.since) >= s.shared.Config.HoldTimeout
}

func (s *Session) giveUp(r *request, obstacle *links.Obstacle) bool {
	s.splitRun(&s.waiting)
	reply := obstacle.Reply
	if reply == nil {
		reply = redcon.AppendError(nil, "MASTERDOWN "+obstacle.Reason)
	}
	if obstacle != links.OnItsWay {
		s.wait.graceUntil = s.turn.Now + s.shared.Config.DialTimeout
	}
	kind, inTx := r.spec.Kind, s.state.Tx.Open
	switch {
	case r.origin == fromProbe:
		s.in.probed = false
		if s.waiting.len == 1 && len(s.in.box.Bytes()) > 0 {
			// The request that it was for is too large to be queued without it.
			r.origin, r.last = fromClient, true
		}
	case len(r.attempts) > 0:
		reply = s.uncertain(whyUnproved)
	case kind == commands.Multi && !inTx, kind == commands.Discard && inTx:
		// If MULTI failed, the commands pipelined behind it would run one by one.
		reply = replyOK
	case kind == commands.ReplyMode && !r.queued && state.IsReplyMode(r.frame):
		// The proxy keeps the mode itself. An error would be a reply that the client does not count on.
		reply = replyOK
	case !r.queued && (kind == commands.Login || kind == commands.Reset || kind == commands.Watch || kind == commands.Tracking):
		// Whatever is pipelined behind these must not run without them, nor what follows an unheard error.
		r.last = s.waiting.len > 1 || len(s.in.box.Bytes()) > 0 || s.state.ReplyMode != state.RepliesOn
	}
	if !obstacle.Final && r.origin == fromClient && resp.IsError(reply) {
		s.shared.Counts.HoldTimeouts++
	}
	if s.path.own != nil && s.path.own.Asking() {
		s.closeOwnLink()
	}
	return s.answer(r, reply)
}

// backOff notes a refusal, so that the request is not sent straight back to the same server.
func (s *Session) backOff(srv *links.Server, refusal string) {
	const longest = 250 * time.Millisecond
	s.wait.refusedBy, s.wait.refusal = srv, refusal
	s.wait.retryAt = s.turn.Now + min(longest, world.Tick/2+(s.turn.Now-s.wait.since)/4)
}
