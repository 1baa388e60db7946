package session

import (
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
)

// reader returns the server for a session of the read port, or nil if only the master is left.
func (s *Session) reader() *links.Server {
	if srv := s.scanner(s.waiting.head); srv != nil {
		return srv
	}
	if k := s.path.link; k != nil && !k.Server().Retired() {
		return k.Server()
	}
	// Moving a link of its own costs a session something, so it only does that to spare the master.
	loses := s.state.Tx.Watching || s.phase == tunnelling || s.BackedUp()
	if k := s.path.own; k != nil && !k.Server().Retired() && (!k.Server().Master || loses) {
		return k.Server()
	}
	readers := s.shared.Routes.Readers
	for i := range readers {
		srv := readers[(s.client.ID+uint64(i))%uint64(len(readers))]
		if srv.Problem() == nil {
			return srv
		}
		srv.Pool(s.state.Profile).Probe()
	}
	return nil
}

// makeReadOnly refuses a write, and has Redis refuse a script's. A replica
// would do both, but the read port also falls back to the master.
func (s *Session) makeReadOnly(r *request) {
	switch {
	case r.spec.Effect != commands.Write || r.spec.Kind == commands.Publish:
	case r.spec.RunsScript():
		words := r.frame.Strings()
		words[0] += "_RO"
		s.setFrame(r, words)
		r.spec.Effect = commands.Read
	default:
		s.setReply(r, replyReadOnly)
	}
}
