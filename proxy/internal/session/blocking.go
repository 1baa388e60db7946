package session

import (
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/world"
)

// timeLeft returns what remains of a blocking command's timeout, if it has one.
// The time runs from when the command is next in line, as it would in Redis.
func (s *Session) timeLeft(r *request) (t commands.Timeout, left time.Duration, limited bool) {
	if r.started == 0 {
		r.started = s.turn.Now
	}
	t, _ = commands.FindTimeout(r.frame)
	whole := t.Duration()
	return t, whole - (s.turn.Now - r.started), whole > 0
}

// withTimeLeft returns a blocking command as it is to be sent now.
func (s *Session) withTimeLeft(r *request) resp.Command {
	t, left, limited := s.timeLeft(r)
	if !limited || s.turn.Now-r.started < world.Tick {
		return r.frame
	}
	return t.Shorten(r.frame, left)
}

// pinStreamEnds replaces each "$" of a blocking XREAD with the ID of the stream's last
// entry. Sent again as "$", it would skip whatever was added during the failover.
func (s *Session) pinStreamEnds(k *links.Link, r *request) {
	if r.spec.Effect != commands.Read || s.preparing == r {
		return
	}
	ends := commands.OpenEnds(r.frame)
	if len(ends) == 0 {
		return
	}
	if r.resent && r.openEnded {
		s.drop("its XREAD from $ cannot be resumed without XREVRANGE")
		return
	}
	s.preparing = r
	words, left := r.frame.Strings(), len(ends)
	for _, end := range ends {
		k.Ask(resp.NewCommand("XREVRANGE", end.Key, "+", "-", "COUNT", "1"), links.Traits{}, func(reply []byte) {
			if s.preparing != r {
				return
			}
			// An error may have passed by the time that XREAD runs, which would then wait with its "$".
			switch entries, err := resp.Decode(reply); {
			case resp.HasPrefix(reply, "-BUSY "):
				s.setReply(r, reply)
			case s.notReady(reply):
				s.preparing = nil
				s.startHolding(true)
				s.backOff(k.Server(), errorText(reply))
			case err != nil || entries.IsError() && !resp.HasPrefix(reply, "-WRONGTYPE "):
				r.openEnded = r.openEnded || resp.HasPrefix(reply, "-NOPERM") || resp.HasPrefix(reply, "-ERR unknown command")
			case len(entries.Items) > 0:
				words[end.Index] = entries.Item(0).Item(0).String()
			default:
				words[end.Index] = "0-0"
			}
			if left--; left == 0 {
				s.setFrame(r, words)
			}
		})
	}
}
