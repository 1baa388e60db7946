package session

import (
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/world"
)

// A blocking command keeps its timeout although Redis is silent: the proxy gives the null. Redis
// may still have the command, and serve it when it wakes. So the request goes on unheard, and
// what it takes goes to the client's next pop, or is put back.

// overdueAfter leaves Redis the time for its own null. It looks at its timeouts ten times a second.
const overdueAfter = 250 * time.Millisecond

const whyElementInDoubt = "a blocking command of its has timed out, and may still have taken an element"

// overdueAt returns when the proxy gives the null, or 0 for never.
func (s *Session) overdueAt(r *request) world.Moment {
	if _, left, limited := s.timeLeft(r); limited {
		return s.turn.Now + left + overdueAfter
	}
	return 0
}

// keepTimeouts answers the command that the client is waiting for, if that blocks and is overdue.
func (s *Session) keepTimeouts() {
	for {
		r, delayed := s.awaited()
		if r == nil || r.spec.Kind != commands.Blocking || !s.mayTimeOut(r) || !delayed {
			return
		}
		at := s.overdueAt(r)
		if at == 0 || s.turn.Now < at {
			if at != 0 && r != s.sent.head {
				s.host.Stall()
			}
			return
		}
		r.timedOut = true
		s.emit(s.buffers().Append(nil, s.nullArray()))
		s.host.Stall()
	}
}

// awaited returns the request whose reply the client is to get next.
// delayed is false while that only waits for its link, on which it may be served at once.
func (s *Session) awaited() (next *request, delayed bool) {
	for _, r := range [...]*request{s.answered.head, s.sent.head, s.waiting.head} {
		for ; r != nil; r, delayed = r.next, true {
			if !r.timedOut && r.origin != fromUndo {
				return r, delayed || r == s.sent.head || s.phase.outage()
			}
		}
	}
	return nil, false
}

func (s *Session) mayTimeOut(r *request) bool {
	if r.reply != nil || s.state.Tx.Open || s.state.OnlySubscribes() || s.state.ReplyMode != state.RepliesOn || s.out.streaming {
		return false
	}
	if r.spec.Effect == commands.Read || r != s.sent.head && len(r.attempts) == 0 {
		return true // It cannot have taken anything.
	}
	// If a replica has the marker, the command has ended, and a null may be untrue.
	return commands.CanUndo(r.frame) && !r.behind.Heard()
}

// finishUnheard takes the outcome of a request whose reply nobody is waiting for.
func (s *Session) finishUnheard(r *request) {
	s.state.EndCaching()
	switch {
	case r.origin == fromUndo && resp.IsError(r.reply):
		s.drop("an element that its blocking command took after the timeout could not be put back: " + errorText(r.reply))
	case resp.HasPrefix(r.reply, "-UNCERTAIN"):
		s.drop(whyElementInDoubt)
	case r.timedOut && r.effect == commands.Write:
		taken, err := resp.Decode(r.reply)
		if err != nil || taken.IsError() || s.handOn(r) {
			return
		}
		undo := s.shared.requests.get(fromUndo)
		undo.frame, undo.arrived = s.buffers().Append(nil, commands.Undo(r.frame, taken)), s.turn.Now
		undo.size, undo.spec = len(undo.frame), s.shared.Survey.Table.Classify(undo.frame)
		var first queue
		first.push(undo)
		s.waiting.prepend(first)
	}
}

// handOn gives r's reply to the same pop, if the client is waiting for that again, as a worker is.
// Unlike putting it back, that needs no right and no memory in Redis.
func (s *Session) handOn(r *request) bool {
	next := s.waiting.head
	for next != nil && next.timedOut {
		next = next.next
	}
	if next == nil || s.in.gone || next.partial || next.spec.Kind != commands.Blocking || !commands.SameButForTimeout(r.frame, next.frame) {
		return false
	}
	next.reply, r.reply = r.reply, nil
	s.writes.note(r)
	return true
}

// mayOweElement reports whether something may have to be put back, even if the client has gone.
func (s *Session) mayOweElement() bool {
	for _, r := range [...]*request{s.answered.head, s.sent.head, s.waiting.head} {
		if r != nil && (r.origin == fromUndo || r.timedOut && r.spec.Effect == commands.Write) {
			return true
		}
	}
	return false
}
