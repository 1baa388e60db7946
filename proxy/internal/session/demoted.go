package session

import (
	"bytes"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/upstream"
)

// A replica lets a script start, and no write of it through. But a script can return any
// reply, so it counts as refused only if Redis's words and the server's role both say so.

func saysReadOnly(reply []byte) bool {
	return reply[0] == '-' && (bytes.Contains(reply, []byte("READONLY You can't write against a read only replica")) ||
		bytes.Contains(reply, []byte("on readonly replica")))
}

// saysNoData reports whether these are the words of a server that lets no script start: it is loading, or a stale replica.
func saysNoData(reply []byte) bool {
	return resp.HasPrefix(reply, "-MASTERDOWN Link with MASTER is down") ||
		resp.HasPrefix(reply, "-LOADING ") && bytes.Contains(reply, []byte(" is loading the dataset in memory"))
}

func saysReplica(reply []byte) bool { return saysReadOnly(reply) || saysNoData(reply) }

// scriptResult returns the reply of a script, or of one in a transaction, that says so. It is nil if none does.
func scriptResult(r *request, says func(reply []byte) bool) []byte {
	if r.spec.Kind != commands.Exec {
		if says(r.reply) {
			return r.reply
		}
		return nil
	}
	var scanner resp.ReplyScanner
	for _, _, results, _ := resp.Cut(r.reply); len(results) > 0; {
		size, whole, _ := scanner.Scan(results)
		if !whole {
			break
		}
		if says(results[:size]) {
			return results[:size]
		}
		results = results[size:]
	}
	return nil
}

// askRole finds out whether the server that ran such scripts is a replica, and reports whether that has to be waited for.
func (s *Session) askRole() bool {
	for r := s.answered.head; r != nil && !s.wait.askingRole; r = r.next {
		if srv := r.demoted; srv != nil {
			s.wait.askingRole = true
			srv.Look(func(seen upstream.Identity) { s.learnRole(srv, strings.HasPrefix(seen.Standing, "slave ")) })
		}
	}
	return s.wait.askingRole
}

// learnRole leaves the scripts to their markers unless the server is a replica.
func (s *Session) learnRole(srv *links.Server, isReplica bool) {
	defer s.contain()
	s.wait.askingRole = false
	s.host.Wake()
	for r := s.answered.head; r != nil; r = r.next {
		if r.demoted != srv {
			continue
		}
		if r.demoted = nil; isReplica {
			r.outcome, r.attempts = refused, r.attempts[:len(r.attempts)-1]
			s.backOff(srv, "as a replica")
		}
	}
}
