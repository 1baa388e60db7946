package session

import (
	"io"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
)

// maxBacklog is how far a client may be behind with reading before its commands wait.
const maxBacklog = 2 << 20

// output is what waits for the client to read it.
type output struct {
	box       buffer.Outbox
	streaming bool // the client has been given a part of a frame, so nothing else can come before the rest
	backedUp  bool
	deaf      bool // it can no longer be written to
}

// BackedUp reports whether the client is too far behind with reading to be given more.
// That changes only with its own outbox, so that its link is always told.
func (s *Session) BackedUp() bool { return s.out.backedUp }

func (s *Session) weighOutbox() {
	size := s.out.box.Len()
	s.out.backedUp = size >= buffer.Large && size >= s.shared.share(32, maxBacklog)
}

// Write gives the client what it will take.
func (s *Session) Write(dst io.Writer) {
	defer s.contain()
	if _, err := s.out.box.Flush(s.buffers(), dst); err != nil {
		s.in.gone, s.out.deaf = true, true
		s.out.box.Reset(s.buffers())
		s.host.Wake()
	}
	if s.out.backedUp {
		if s.weighOutbox(); !s.out.backedUp {
			s.host.Wake()
		}
	}
}

// WatchLink tells the link whether the client can take more.
func (s *Session) WatchLink() {
	if s.path.own != nil {
		s.path.own.Watch()
	} else if s.out.streaming && s.path.link != nil {
		s.path.link.Watch()
	}
}

// emit takes over a pooled buffer for the client.
func (s *Session) emit(data []byte) {
	if s.out.deaf || s.phase >= ending {
		s.buffers().Put(data)
	} else {
		s.out.box.Give(s.buffers(), data)
		s.weighOutbox()
	}
	s.host.Wake()
}

// Large implements links.Client. A reply is kept whole if it can be, since only then can a failover
// be hidden. On a shared link, nobody else may be made to wait for this client.
func (s *Session) Large(k *links.Link, size int, push bool) links.Flow {
	defer s.contain()
	if s.phase >= ending {
		return links.Discard
	}
	if !push {
		s.splitRun(&s.sent)
	}
	tooLarge, shared := size >= s.shared.wholeLimit(), k != s.path.own
	inTurn := !s.phase.resolves() && s.answered.len == 0 && (push || s.mayStream(k, s.sent.head))
	letGo := shared && (s.BackedUp() || tooLarge && (!inTurn || k.ServesOthersThan(s))) || tooLarge && s.phase.resolves()
	switch {
	case letGo && !push && s.onlyReadsInFlight():
		s.sent.head.outcome, s.sent.head.spec.Own = refused, true
		if s.phase != replaying {
			s.enter(rereading)
		}
		return links.Discard
	case tooLarge && inTurn:
		s.out.streaming = true
		return links.Stream
	}
	return links.Keep
}

// mayStream reports whether the proxy needs nothing of r's reply, and has no reason to keep it back.
func (s *Session) mayStream(k *links.Link, r *request) bool {
	switch {
	case r.origin != fromClient || r.timedOut || s.state.ReplyMode != state.RepliesOn || s.needsCopies(r):
		return false
	case r.effect != commands.Read && k.Server().Retired():
		return false
	case r.spec.Kind == commands.Exec:
		return !s.state.Tx.ChangesState && !s.state.Tx.Scans
	}
	return r.spec.Opaque() || r.spec.Kind == commands.Blocking
}

func (s *Session) onlyReadsInFlight() bool {
	for r := s.sent.head; r != nil; r = r.next {
		if r.effect != commands.Read || !r.spec.Opaque() && r.spec.Kind != commands.Scan || r.partial {
			return false
		}
	}
	return true
}

// Piece implements links.Client.
func (s *Session) Piece(piece []byte, last bool) {
	s.out.streaming = !last
	s.emit(piece)
}
