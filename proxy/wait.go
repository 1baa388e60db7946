package proxy

import (
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// writeHistory is what WAIT has to vouch for.
type writeHistory struct {
	term     uint64 // of the first write since the last WAIT
	trail    *trail // of the link that carried the latest
	reported bool   // a WAIT has been answered since
}

func (h *writeHistory) note(r *request) {
	if h.term == 0 || h.reported {
		h.term, h.reported = r.term, false
	}
	h.trail = r.trailing.trail
}

// vetoWait answers that no replica has the session's writes if some went to a former master.
func (s *session) vetoWait(r *request) []byte {
	s.timeLeft(r)
	switch {
	case s.writes.term == 0 || s.writes.term == s.term:
		return nil
	case r.queued:
		return []byte{}
	}
	return noReplicas(r)
}

func noReplicas(r *request) []byte {
	if commands.Is(argument(r.frame, 0), "waitaof") {
		return []byte("*2\r\n:0\r\n:0\r\n")
	}
	return []byte(":0\r\n")
}

// catchUpForWait makes WAIT cover writes that went over another link. Redis waits
// for the offset at which the connection's last command ran; from 7.2 on, its last replicated one.
func (s *session) catchUpForWait(k *link, r *request) {
	if s.writes.trail == nil || s.writes.trail == k.trail || s.preparing == r {
		return
	}
	s.preparing = r
	cmd := resp.NewCommand("PUBLISH", s.channel, "")
	if v := k.identity.Version; strings.HasPrefix(v, "6.") || strings.HasPrefix(v, "7.0.") {
		cmd = resp.NewCommand("PING")
	}
	k.ask(cmd, func(reply []byte) {
		if s.preparing == r && isError(reply) {
			s.setReply(r, noReplicas(r))
		} else if s.preparing == r {
			s.writes.trail = k.trail
		}
	})
}
