package session

import (
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
)

// writeHistory is what WAIT has to vouch for.
type writeHistory struct {
	term     uint64       // of the first write since the last WAIT
	trail    *proof.Trail // of the link that carried the latest
	reported bool         // a WAIT has been answered since
}

func (h *writeHistory) note(r *request) {
	if h.term == 0 || h.reported {
		h.term, h.reported = r.term, false
	}
	h.trail = r.trailing.Trail
}

func (s *Session) knowsFateOfWrites() bool {
	_, known := s.shared.Routes.Inherits(s.writes.term)
	return known || s.writes.term == 0
}

// vetoWait answers that no replica has the session's writes if some went to a former master, and may be lost.
func (s *Session) vetoWait(r *request) []byte {
	s.timeLeft(r)
	switch inherited, _ := s.shared.Routes.Inherits(s.writes.term); {
	case s.writes.term == 0 || inherited:
		return nil
	case r.queued:
		return []byte{}
	}
	return noReplicas(r)
}

func noReplicas(r *request) []byte {
	if commands.Is(r.frame.Arg(0), "waitaof") {
		return []byte("*2\r\n:0\r\n:0\r\n")
	}
	return []byte(":0\r\n")
}

// catchUpForWait makes WAIT cover writes that went over another link. Redis waits
// for the offset at which the connection's last command ran; from 7.2 on, its last replicated one.
func (s *Session) catchUpForWait(k *links.Link, r *request) {
	latest, _ := k.Marks()
	if s.writes.trail == nil || s.writes.trail == latest.Trail || s.preparing == r {
		return
	}
	s.preparing = r
	cmd := s.shared.Book.Blank()
	if v := k.Identity().Version; strings.HasPrefix(v, "6.") || strings.HasPrefix(v, "7.0.") {
		cmd = resp.NewCommand("PING")
	}
	k.Ask(cmd, links.Traits{}, func(reply []byte) {
		if s.preparing == r && resp.IsError(reply) {
			s.setReply(r, noReplicas(r))
		} else if s.preparing == r {
			s.writes.trail = latest.Trail
		}
	})
}
