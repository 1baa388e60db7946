package proxy

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// needsTunnel reports whether Redis would stop giving one reply for each command after r.
func (s *session) needsTunnel(r *request) bool {
	switch r.spec.Kind {
	case commands.Raw:
		return true
	case commands.Subscribe, commands.Unsubscribe, commands.Monitor, commands.ReplyMode:
		return r.queued
	default:
		return false
	}
}

// openTunnel stops following the session: from now on its commands and Redis's
// bytes are passed on as they are, and it ends when its link does.
func (s *session) openTunnel() {
	if s.tx.doomed || s.watchBroken || s.guardsWrites() && s.tx.effect&commands.Write != 0 {
		s.drop("its transaction cannot be followed, and must not run unchecked")
		return
	}
	s.tunnel, s.own.used = true, true
	if s.replyMode == repliesOff {
		s.own.write(resp.NewCommand("CLIENT", "REPLY", "OFF"))
	}
}

func (s *session) guardsWrites() bool { return s.config.Durable || s.readPort }

// passThrough is step for a tunnel.
func (s *session) passThrough(r *request) bool {
	switch {
	case s.guardsWrites() && r.spec.Effect&commands.Write != 0:
		s.drop("it sent a write in a state in which the proxy cannot check it")
		return false
	case r.reply != nil:
		return s.answer(r, r.reply)
	case s.own.server.Master && s.heldReason != "":
		if s.startHolding(true); s.heldTooLong(r) {
			s.drop("there is no master: " + s.heldReason)
		}
		s.stall()
		return false
	case s.own.out.Len() >= maxInFlightBytes:
		return false
	}
	s.waiting.pop()
	s.own.out.Give(&s.buffers, r.frame)
	s.own.flushSoon()
	r.frame = nil
	s.free(r)
	return true
}
