package proxy

import (
	"bytes"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
)

var (
	replyOK       = []byte("+OK\r\n")
	replyQueued   = []byte("+QUEUED\r\n")
	replyReadOnly = []byte("-READONLY You can't write against a read only replica.\r\n")
)

func isError(reply []byte) bool { return reply[0] == '-' || reply[0] == '!' }

func isNull(reply []byte) bool {
	return reply[0] == '_' || reply[1] == '-' && (reply[0] == '*' || reply[0] == '$')
}

func hasPrefix(reply []byte, prefix string) bool {
	return len(reply) >= len(prefix) && string(reply[:len(prefix)]) == prefix
}

func (s *session) nullArray() []byte {
	if s.profile.resp3 {
		return []byte("_\r\n")
	}
	return []byte("*-1\r\n")
}

// onReply takes the reply to the session's oldest request in flight.
func (s *session) onReply(k *link, r *request) {
	s.land(r)
	if len(r.reply) >= buffer.Large {
		s.bulkyUntil = s.now + bulkyFor
	}
	if isError(r.reply) {
		s.translateError(r)
	}
	switch {
	case r.reply[0] == '-' && s.isRefusal(r):
		r.outcome = refused
		s.startRecovery(r)
		s.backOff(k.server, r.reply)
	case r.effect == commands.Read:
	case hadNoEffect(r):
		r.effect = commands.Read
	case !s.readPort && r.effect&commands.Write != 0 && (k.server.retired || r.scripted && sawReplica(r)):
		s.doubt(r)
	default:
		r.awaitsCopies = s.config.Durable && s.needsCopies(r)
	}
	if r.outcome == replied && !s.recovering {
		s.heldSince, s.outage = 0, false
	}
	if r.spec.Kind != commands.Plain || r.spec.Pins {
		s.noteOnLink(k, r)
	}
	// At once, because how the next frame is read can depend on this one.
	s.deliver()
	s.wake()
}

// land moves r, the oldest request in flight, to the answered queue.
func (s *session) land(r *request) {
	s.answered.push(s.sent.pop())
	if s.sent.len == 0 {
		s.link = nil
	}
	r.answeredAt, r.ended = s.now, s.nextMarker
}

// isRefusal reports whether an error says that the command did not run because
// the server is changing its role. A script can return any text after writing.
func (s *session) isRefusal(r *request) bool {
	if r.spec.RunsScript() && !r.queued {
		return false
	}
	text := bytes.TrimPrefix(r.reply[1:], []byte("EXECABORT Transaction discarded because of: "))
	text = bytes.TrimPrefix(text, []byte("-"))
	switch {
	case hasPrefix(text, "LOADING "), hasPrefix(text, "MASTERDOWN "), hasPrefix(text, "UNBLOCKED force unblock"):
		return true
	case hasPrefix(text, "READONLY "), hasPrefix(text, "REDIRECT "):
		return !s.readPort
	}
	return r.spec.Kind == commands.Wait && !s.readPort && bytes.Contains(text, []byte("cannot be used with replica"))
}

func hadNoEffect(r *request) bool {
	if r.spec.Kind == commands.Exec || r.spec.Kind == commands.Blocking {
		return isError(r.reply) || isNull(r.reply)
	}
	return isError(r.reply) && r.effect == commands.Write && !r.scripted
}

// sawReplica reports whether a script says that it ran on a replica.
func sawReplica(r *request) bool {
	return (r.reply[0] == '-' || r.spec.Kind == commands.Exec) &&
		(bytes.Contains(r.reply, []byte("READONLY ")) || bytes.Contains(r.reply, []byte("on readonly replica")))
}

// deliver passes on the replies that are final, in order.
func (s *session) deliver() {
	for r := s.answered.head; r != nil && r.outcome == replied; r = s.answered.head {
		if r.awaitsCopies && !s.confirm(r) {
			return
		}
		s.answered.pop()
		s.finish(r)
		s.free(r)
	}
}

func (s *session) finish(r *request) {
	if s.preparing == r {
		s.preparing = nil
	}
	if r.origin == fromPush {
		s.emitReply(r)
		return
	}
	if r.effect&commands.Write != 0 && r.spec.Kind != commands.Publish {
		s.writes.note(r)
	}
	mode := s.replyMode
	problem := s.observe(r)
	if r.origin == fromClient {
		if !r.blocks() {
			s.latencies.add(s.now - r.arrived)
		}
		if s.audible(r, mode) {
			s.emitReply(r)
		}
	}
	if problem != "" {
		s.drop(problem)
	} else if r.last {
		s.end()
	}
}

func (s *session) emitReply(r *request) {
	s.emit(r.reply)
	r.reply = nil
}

// emit takes over a pooled buffer for the client.
func (s *session) emit(frame []byte) {
	if s.deaf {
		s.buffers.Put(frame)
	} else {
		s.out.Give(&s.buffers, frame)
	}
	s.wake()
}

// push passes on a frame that answers no request. It never overtakes a reply:
// an invalidation ahead of the value that it is about would leave a stale cache.
func (s *session) push(frame []byte) {
	switch {
	case s.subscribed() && isMarker(frame):
		s.buffers.Put(frame)
	case s.answered.len == 0:
		s.emit(frame)
	default:
		r := s.newRequest(fromPush)
		r.reply = frame
		s.answered.push(r)
	}
}
