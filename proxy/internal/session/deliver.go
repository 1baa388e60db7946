package session

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
)

var (
	replyOK       = []byte("+OK\r\n")
	replyQueued   = []byte("+QUEUED\r\n")
	replyReadOnly = []byte("-READONLY You can't write against a read only replica.\r\n")
)

func errorText(reply []byte) string { return string(reply[1 : len(reply)-2]) }

func (s *Session) nullArray() []byte {
	if s.state.Profile.RESP3 {
		return []byte("_\r\n")
	}
	return []byte("*-1\r\n")
}

// Replied implements links.Client.
func (s *Session) Replied(k *links.Link, frame []byte, last bool) (more bool) {
	defer s.contain()
	if s.phase >= ending {
		s.buffers().Put(frame)
		return false
	}
	s.splitRun(&s.sent)
	r := s.sent.head
	if frame == nil || len(frame) >= buffer.Large {
		s.path.bulkyUntil = s.turn.Now + bulkyFor
	}
	switch {
	case frame == nil:
		r.streamed = r.outcome == replied
		s.setReply(r, replyOK) // It stands for a reply that is neither an error nor a null.
	case !r.spec.Subscription():
		r.reply = frame
	case !s.collectConfirmation(r, frame):
		return true
	}
	r.last = r.last || last
	s.land(k, r)
	s.judge(k, r)
	if r.outcome == replied && s.phase <= holding {
		s.stopHolding()
	}
	if r.spec.Kind != commands.Plain || r.spec.Pins {
		s.noteOnLink(k, r)
	}
	// At once, because how the next frame is read can depend on this one.
	s.deliver()
	s.host.Wake()
	return false
}

// judge decides whether a reply is final.
func (s *Session) judge(k *links.Link, r *request) {
	if resp.IsError(r.reply) {
		s.translateError(r)
	}
	switch {
	case r.reply[0] == '-' && s.isRefusal(r):
		s.noteRefusal(k, r, r.reply)
	case r.effect == commands.Read && r.scripted:
		if refusal := scriptResult(r, saysNoData); refusal != nil {
			s.noteRefusal(k, r, refusal)
		}
	case r.effect == commands.Read, r.streamed:
	case hadNoEffect(r):
		r.effect = commands.Read
	case s.client.ReadPort || r.effect&commands.Write == 0:
	case r.scripted && (s.wait.readOnly == k || scriptResult(r, saysReplica) != nil):
		s.wait.readOnly, r.demoted = k, k.Server()
		s.doubt(r)
	case k.Server().Retired():
		s.doubt(r)
	default:
		r.awaitsCopies = s.needsCopies(r)
	}
}

func (s *Session) noteRefusal(k *links.Link, r *request, refusal []byte) {
	r.outcome = refused
	s.startReplay(r)
	s.backOff(k.Server(), errorText(refusal))
	if saysReadOnly(refusal) {
		s.wait.readOnly = k
	}
}

// collectConfirmation adds a frame, which it takes over, to the reply to a subscription
// command, and reports whether that is complete. The client gets all of it or none.
func (s *Session) collectConfirmation(r *request, frame []byte) bool {
	if r.reply != nil {
		r.reply = s.buffers().Append(r.reply, frame)
		s.buffers().Put(frame)
	} else {
		r.reply, r.partsLeft = frame, s.state.Confirmations(r.spec, r.frame)
	}
	r.partsLeft--
	return r.partsLeft <= 0 || resp.IsError(r.reply)
}

// land moves r, the oldest request in flight, to the answered queue.
func (s *Session) land(k *links.Link, r *request) {
	s.answered.push(s.sent.pop())
	if s.sent.len == 0 {
		s.path.link = nil
	}
	r.answeredAt, r.ended, r.leading = s.turn.Now, s.shared.Book.Next(), k.Vouch(r.leading)
	s.endUpload(r)
}

// isRefusal reports whether an error says that the command did not run because
// the server is changing its role. A script can return any text after writing.
func (s *Session) isRefusal(r *request) bool {
	if r.spec.RunsScript() && !r.queued {
		return false
	}
	text := bytes.TrimPrefix(r.reply[1:], []byte("EXECABORT Transaction discarded because of: "))
	text = bytes.TrimPrefix(text, []byte("-"))
	switch {
	case resp.HasPrefix(text, "LOADING "), resp.HasPrefix(text, "MASTERDOWN "), resp.HasPrefix(text, "UNBLOCKED force unblock"):
		return true
	case resp.HasPrefix(text, "READONLY "):
		return !s.client.ReadPort
	}
	return r.spec.Kind == commands.Wait && !s.client.ReadPort && bytes.Contains(text, []byte("cannot be used with replica"))
}

func hadNoEffect(r *request) bool {
	if r.spec.Kind == commands.Exec || r.spec.Kind == commands.Blocking {
		return resp.IsError(r.reply) || resp.IsNull(r.reply)
	}
	return resp.IsError(r.reply) && r.effect == commands.Write && !r.scripted
}

// deliver passes on the replies that are final, in order.
func (s *Session) deliver() {
	for r := s.answered.head; r != nil && r.outcome == replied && s.phase < ending; r = s.answered.head {
		if r.awaitsCopies && !s.confirm(r) {
			return
		}
		s.finish(r)
		s.free(s.answered.pop())
	}
}

func (s *Session) finish(r *request) {
	if s.preparing == r {
		s.preparing = nil
	}
	if r.origin == fromPush {
		s.emitReply(r)
		return
	}
	if r.timedOut || r.origin == fromUndo {
		s.finishUnheard(r)
		return
	}
	if r.failed && r.origin == fromClient && s.shared.Config.DisconnectOnFailure {
		s.drop("in place of the error " + errorText(r.reply))
		return
	}
	if r.effect&commands.Write != 0 && r.spec.Kind != commands.Publish {
		s.writes.note(r)
	}
	if r.spec.Kind == commands.Scan || r.spec.Kind == commands.Exec && s.state.Tx.Scans {
		s.tagCursors(r)
	}
	mode := s.state.ReplyMode
	problem := s.observe(r)
	if r.origin == fromClient {
		if !r.blocks() {
			s.shared.Counts.Latencies.add(s.turn.Now-r.arrived, 1)
		}
		if s.state.Audible(r.spec, r.reply, mode) && !r.streamed {
			s.emitReply(r)
		}
	}
	if problem != "" {
		s.drop(problem)
	} else if r.last {
		s.end()
	}
}

func (s *Session) emitReply(r *request) {
	reply := r.reply
	r.reply = nil
	s.emit(reply)
}

// Pushed implements links.Owner.
func (s *Session) Pushed(frame []byte) {
	defer s.contain()
	if s.state.Subscribed() && s.isMarker(frame, s.heardCut) {
		s.buffers().Put(frame)
		return
	}
	s.notePassed(frame)
	s.push(frame)
}

// push passes on a frame that answers no request. It never overtakes a reply:
// an invalidation ahead of the value that it is about would leave a stale cache.
func (s *Session) push(frame []byte) {
	if s.answered.len == 0 || s.phase >= ending {
		s.emit(frame)
		return
	}
	r := s.shared.requests.get(fromPush)
	r.reply = frame
	s.answered.push(r)
}
