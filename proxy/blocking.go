package proxy

import (
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// timeLeft returns what remains of a blocking command's timeout, if it has one.
// The time runs from when the command is next in line, as it would in Redis.
func (s *session) timeLeft(r *request) (t commands.Timeout, left time.Duration, limited bool) {
	if r.started == 0 {
		r.started = s.now
	}
	t, _ = commands.FindTimeout(r.frame)
	whole := t.Duration()
	return t, whole - (s.now - r.started), whole > 0
}

// withTimeLeft returns a blocking command as it is to be sent now.
func (s *session) withTimeLeft(r *request) resp.Command {
	t, left, limited := s.timeLeft(r)
	if !limited || s.now-r.started < tickEvery {
		return r.frame
	}
	return t.Shorten(r.frame, left)
}

// timeOutWhileHeld ends a command that was blocked on a former master, if its time is up and there is no new one.
func (s *session) timeOutWhileHeld(r *request) []byte {
	if _, left, limited := s.timeLeft(r); !r.resent || !limited || left > 0 || len(r.attempts) > 0 {
		return nil
	}
	if srv, wait := s.destination(); wait == nil && srv.problem == nil {
		return nil
	}
	return s.nullArray()
}

// pinStreamEnds replaces each "$" of a blocking XREAD with the ID of the stream's last
// entry. Sent again as "$", it would skip whatever was added during the failover.
func (s *session) pinStreamEnds(k *link, r *request) {
	if r.spec.Effect != commands.Read || s.preparing == r {
		return
	}
	ends := commands.OpenEnds(r.frame)
	if len(ends) == 0 {
		return
	}
	if r.resent && r.openEnded {
		s.drop("its XREAD from $ cannot be resumed without the right to run XREVRANGE")
		return
	}
	s.preparing = r
	words, left := r.frame.Strings(), len(ends)
	for _, end := range ends {
		k.ask(resp.NewCommand("XREVRANGE", end.Key, "+", "-", "COUNT", "1"), func(reply []byte) {
			if s.preparing != r {
				return
			}
			if entries, err := resp.Decode(reply); err != nil || entries.IsError() {
				r.openEnded = r.openEnded || hasPrefix(reply, "-NOPERM")
			} else if words[end.Index] = "0-0"; len(entries.Items) > 0 {
				words[end.Index] = entries.Item(0).Item(0).String()
			}
			if left--; left == 0 {
				s.buffers.Put(r.frame)
				r.frame = s.buffers.Append(nil, resp.NewCommand(words...))
			}
		})
	}
}
