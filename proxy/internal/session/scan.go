package session

import (
	"slices"

	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/cursor"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
)

// tagCursors ties the cursors in r's reply to the process that gave them.
func (s *Session) tagCursors(r *request) {
	if r.leading.Trail == nil {
		return // It was never sent.
	}
	var tagged []byte
	rest := r.reply
	tag := func(result []byte) {
		start, size := cursor.ForClient(result, r.leading.Trail.RunID())
		before := cap(rest) - cap(result) // The result is a part of the reply.
		tagged, rest = append(append(tagged, rest[:before]...), start...), rest[before+size:]
	}
	if r.spec.Kind == commands.Scan {
		tag(r.reply)
	} else {
		s.state.Tx.Results(r.reply, func(c state.Queued, result []byte) {
			if c.Spec.Kind == commands.Scan {
				tag(result)
			}
		})
	}
	s.setReply(r, append(tagged, rest...))
}

// scanner returns the server that a scan on the read port has to go on with, if that is still in use.
// A client's pool has connections to several, and a scan that started again on each would never end.
func (s *Session) scanner(r *request) *links.Server {
	if r == nil || r.spec.Kind != commands.Scan || s.ahead.tx.Open || s.state.Midway() || s.state.Listening() {
		return nil
	}
	routes := s.shared.Routes
	gaveCursor := func(srv *links.Server) bool { return srv.Problem() == nil && cursor.IsFrom(r.frame, srv.RunID) }
	if i := slices.IndexFunc(routes.Readers, gaveCursor); i >= 0 {
		return routes.Readers[i]
	}
	if routes.Hold == "" && gaveCursor(routes.Master) {
		return routes.Master
	}
	return nil
}
