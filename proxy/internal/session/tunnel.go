package session

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/state"
)

// needsTunnel reports whether Redis might stop giving one reply for each command after r.
func (r *request) needsTunnel() bool {
	switch r.spec.Kind {
	case commands.Raw:
		return true
	case commands.Subscribe, commands.Unsubscribe, commands.Monitor, commands.ReplyMode:
		return r.queued
	default:
		return r.queued && r.spec.Credentials
	}
}

// openTunnel stops following the session: from now on its commands and Redis's
// bytes are passed on as they are, and it ends when its link does.
func (s *Session) openTunnel() {
	if s.vetoExec() != nil || s.guardsWrites() && s.state.Tx.Effect&commands.Write != 0 {
		s.drop("its transaction cannot be followed, and must not run unchecked")
		return
	}
	s.enter(tunnelling)
	s.path.own.Tunnel()
	if s.state.ReplyMode == state.RepliesOff {
		s.path.own.Give(s.buffers().Append(nil, resp.NewCommand("CLIENT", "REPLY", "OFF")))
	}
}

func (s *Session) guardsWrites() bool { return s.shared.Book.Durable() || s.client.ReadPort }

// passThrough is step for a tunnel.
func (s *Session) passThrough(r *request) bool {
	k, hold := s.path.own, s.shared.Routes.Hold
	switch {
	case s.guardsWrites() && r.spec.Effect&commands.Write != 0:
		s.drop("it sent a write in a state in which the proxy cannot check it")
		return false
	case r.partial:
		s.drop("it sent a command too large to keep, in a state in which the proxy cannot follow it")
		return false
	case r.reply != nil:
		return s.answer(r, r.reply)
	case k.Server().Master && hold != "":
		if s.startHolding(true); s.heldTooLong(r) || s.in.gone {
			s.drop("there is no master: " + hold)
		}
		s.host.Stall()
		return false
	case k.Backlog() >= uploadWindow:
		return false
	}
	frame := r.frame
	r.frame = nil
	k.Give(frame)
	s.free(s.waiting.pop())
	return true
}
