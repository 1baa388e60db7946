package session

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/overlap"
)

// A twin is a second link of a subscriber's, with the same state, on a node that it may have to
// move to. Its messages are kept back until then. It carries none of the client's commands.
type twin struct {
	links.Client // the session, for all that the two have in common
	session      *Session

	server  *links.Server
	link    *links.Link // nil until it has been opened
	overlap overlap.Overlap
	opening bool
	refused bool // the node does not accept the session's login or state
	dropped bool
}

// open starts to open its link, unless that is done or under way, and reports whether the twin is subscribed.
func (t *twin) open() bool {
	if t.link == nil && !t.opening && !t.refused {
		p := t.server.Pool(t.session.state.Profile)
		if k := p.Own(t); k != nil {
			t.Owns(k)
		} else {
			var wait *links.Obstacle
			wait, t.opening = p.OpenFor(t, false)
			t.refused = wait.Final && !t.opening
		}
	}
	return t.link != nil && !t.link.Asking() && !t.refused
}

func (t *twin) close() {
	t.dropped = true
	t.overlap.Discard(t.session.buffers())
	if k := t.link; k != nil {
		t.link = nil
		k.Spoil()
		k.Release()
	}
}

// full reports whether it has kept back as much as it may.
func (t *twin) full() bool { return t.overlap.Size() > t.session.shared.wholeLimit() }

// Wants implements links.Owner.
func (t *twin) Wants(k *links.Link) bool {
	t.opening = false
	return k != nil && !t.dropped
}

// Owns implements links.Owner.
func (t *twin) Owns(k *links.Link) {
	defer t.session.contain()
	t.link = k
	t.session.rebuild(k, t)
}

func (t *twin) restoreFailed(*links.Link, resp.Command, []byte) { t.refused = true }

// Denied implements links.Owner.
func (t *twin) Denied(*links.Pool, string) { t.refused = true }

// Unlinked implements links.Owner.
func (t *twin) Unlinked(*links.Link, links.Ending) {
	defer t.session.contain()
	t.link = nil
	t.session.dropTwin(t)
}

// Pushed implements links.Owner.
func (t *twin) Pushed(frame []byte) {
	s := t.session
	defer s.contain()
	if s.isMarker(frame, t.overlap.CutNew) {
		s.buffers().Put(frame)
	} else if t.overlap.Keep(frame); t.full() {
		s.host.Wake()
	}
}

// Large implements links.Client. A message that would have to stream cannot be kept back.
func (t *twin) Large(_ *links.Link, size int, _ bool) links.Flow {
	if size < t.session.shared.wholeLimit() {
		return links.Keep
	}
	t.session.dropTwin(t)
	return links.Discard
}

// BackedUp implements links.Client.
func (*twin) BackedUp() bool { return false }

// Sealed implements links.Owner.
func (*twin) Sealed() bool { return true }

// Lingers implements links.Owner. A replica is retired as such when it becomes the master.
func (*twin) Lingers() bool { return true }
