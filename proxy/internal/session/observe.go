package session

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
)

// observe updates the state with a request whose reply is about to be passed on.
// It returns a reason if the session cannot go on.
func (s *Session) observe(r *request) (problem string) {
	kind, tx, failed := r.spec.Kind, &s.state.Tx, resp.IsError(r.reply)
	switch {
	case kind == commands.Exec && tx.Open:
		problem = s.observeExec(r)
	case tx.Open && failed:
		tx.Refused(r.reply)
	case r.queued:
		return s.observeQueued(r)
	case kind == commands.Multi && failed && s.sent.len+s.answered.len > 1:
		problem = "Redis refused its MULTI, and the commands behind it were sent as queued"
	case kind != commands.Plain || r.spec.Pins:
		problem = s.apply(r.spec, r.frame, r.reply, r.leading.Trail)
	}
	if kind != commands.Caching && !tx.Open {
		s.state.EndCaching()
	}
	return problem
}

// apply learns from a command and its reply. on is the trail of the link that carried it, if one did.
func (s *Session) apply(spec commands.Spec, cmd resp.Command, reply []byte, on *proof.Trail) (problem string) {
	if spec.RunsScript() && on != nil {
		s.observeScript(spec, cmd, reply, on.RunID())
	}
	if spec.RunsScript() || resp.IsError(reply) {
		return ""
	}
	if spec.Lasts() {
		s.dropTwins() // They have the state as it was.
	}
	problem = s.state.Apply(s.buffers(), spec, cmd)
	switch shared := s.shared; spec.Kind {
	case commands.Login:
		s.followProfile()
	case commands.Reset:
		s.in.probed = false
		s.followProfile()
	case commands.Wait:
		s.writes.reported = true
	case commands.ScriptLoad:
		shared.scripts.Add(cmd.Arg(2), true, on.RunID())
	case commands.ScriptFlush:
		shared.scripts.Flush()
	case commands.Reconfigure:
		// For a command that was only unknown, the next sweep will do.
		if shared.Survey.Doubt(); spec.Effect == commands.Local && shared.Routes.Hold == "" {
			shared.Survey.Refresh(shared.Routes.Master.Context(), shared.Routes.Master.Target, true)
		}
	default:
	}
	return problem
}

// noteOnLink records what a reply says about the link that carried it.
func (s *Session) noteOnLink(k *links.Link, r *request) {
	failed, spoils := resp.IsError(r.reply), false
	switch r.spec.Kind {
	case commands.Multi:
		if !s.state.Tx.Open || !failed {
			k.Pool().MayMulti = !failed
		}
	case commands.Login:
		_, _, atomic := s.state.Profile.After(r.frame)
		if spoils = !atomic; !failed && k != s.path.own {
			noteLogin(k, r)
		}
	case commands.Identify:
		if spoils = !failed; spoils && !r.queued {
			s.tell(k)
		}
	case commands.Monitor, commands.Setting, commands.Capabilities, commands.Tracking:
		spoils = !failed
	default:
		spoils = r.spec.Pins && !failed
	}
	if spoils {
		k.Spoil()
	}
}
