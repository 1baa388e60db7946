package proxy

import (
	"slices"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/upstream"
)

// chooseReaders brings the read port's servers into line with the route, and reports a change.
func (l *loop) chooseReaders() (changed bool) {
	var readers []*server
	for _, replica := range l.route.Replicas {
		if !replica.Readable {
			continue
		}
		target := upstream.Target{Addr: replica.Addr, RunID: replica.RunID}
		if i := slices.IndexFunc(l.readers, func(srv *server) bool { return srv.Target == target }); i >= 0 {
			readers = append(readers, l.readers[i])
		} else {
			readers, changed = append(readers, l.newServer(target)), true
		}
	}
	slices.SortFunc(readers, func(a, b *server) int { return strings.Compare(a.Addr, b.Addr) })
	old := l.readers
	l.readers = readers
	for _, srv := range old {
		if !slices.Contains(readers, srv) {
			l.retire(srv, true)
			changed = true
		}
	}
	return changed
}

// reader returns the server for a session of the read port, or nil if only the master is left.
func (s *session) reader() *server {
	if k := s.link; k != nil && !k.server.retired {
		return k.server
	}
	// Moving a link of its own costs a session something, so it only does that to spare the master.
	if k := s.own; k != nil && !k.server.retired && (!k.server.Master || s.watching || s.tunnel) {
		return k.server
	}
	for i := range s.readers {
		srv := s.readers[(s.id+uint64(i))%uint64(len(s.readers))]
		if srv.problem == nil {
			return srv
		}
		s.poolFor(srv, s.profile).open(nil, false) // to find out when it is back
	}
	return nil
}

// makeReadOnly refuses a write, and has Redis refuse a script's. A replica
// would do both, but the read port also falls back to the master.
func (s *session) makeReadOnly(r *request) {
	switch {
	case r.spec.Effect != commands.Write || r.spec.Kind == commands.Publish:
	case r.spec.RunsScript():
		words := r.frame.Strings()
		words[0] += "_RO"
		s.buffers.Put(r.frame)
		r.frame, r.spec.Effect = s.buffers.Append(nil, resp.NewCommand(words...)), commands.Read
	default:
		s.setReply(r, replyReadOnly)
	}
}
