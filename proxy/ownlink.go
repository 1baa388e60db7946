package proxy

import (
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/upstream"
)

// ownLink returns the session's own link to srv. A session moves to one only
// when nothing of its is in flight, and it is used only once its state is restored.
func (s *session) ownLink(srv *server) (*link, *obstacle) {
	if s.own != nil && s.own.server != srv {
		if !s.idle() {
			return nil, nil
		}
		if s.own.close(); s.ending {
			return nil, nil
		}
	}
	if s.own == nil {
		if s.link != nil {
			return nil, nil
		}
		p := s.poolOn(srv)
		k := p.borrow()
		switch {
		case k != nil:
			s.attach(k)
		case s.connecting && srv.problem == nil:
			return nil, onItsWay
		default:
			return nil, p.open(s, true)
		}
	}
	if s.own.asking > 0 {
		return nil, onItsWay
	}
	return s.own, nil
}

// wants reports whether a link that was opened for the session is still of use to it.
func (s *session) wants(k *link) bool {
	return !s.ending && s.own == nil && s.idle() && s.pool == k.pool && !k.server.retired &&
		(s.heldReason == "" || !k.server.Master)
}

func (s *session) attach(k *link) {
	k.owner, s.own = s, k
	k.watch()
	s.restore(k)
	s.wake()
}

// tendOwnLink hands back a link that is no longer needed, and keeps one open
// on the right server for a session that is waiting to be told something.
func (s *session) tendOwnLink() {
	if s.waiting.len > 0 || !s.idle() || s.tunnel {
		return
	}
	if s.listening() {
		srv, wait := s.destination()
		if wait == nil {
			_, wait = s.ownLink(srv)
		}
		if wait != nil && s.own == nil {
			s.stall()
		}
	} else if s.own != nil && s.profile.loggedIn && !s.stateful() && s.own.asking == 0 {
		s.releaseOwnLink()
	}
}

func (s *session) releaseOwnLink() {
	k := s.own
	k.owner, s.own = nil, nil
	k.used = k.used || k.asking > 0
	k.pool.takeBack(k)
}

// A cutSession is one whose own link was closed by a server with this standing.
type cutSession struct {
	*session
	standing string
}

// cutByServer handles a link that the other side has closed. A failover does that,
// but so does CLIENT KILL, or a limit, and then a client that Redis can tell
// from the others is meant to go. The server's standing shows which it was.
func (k *link) cutByServer() {
	s, r := k.owner, k.inFlight.head
	if s != nil && k.finishing {
		s.end()
	} else if s != nil && !k.server.retired && (k.used || r != nil && r.spec.Kind == commands.Blocking) {
		s.cutFrom = k.server
		k.server.cut = append(k.server.cut, cutSession{s, k.identity.Standing})
		k.checkUp(k.server)
	}
	k.close()
}

func (l *loop) checkUp(srv *server) {
	if srv.checkingUp || len(srv.cut) == 0 {
		return
	}
	cut, standing := srv.cut, ""
	srv.cut, srv.checkingUp = nil, true
	l.visit(srv, func(c *upstream.Conn) error {
		standing = c.Standing
		return nil
	}, func(err error) {
		srv.checkingUp = false
		for _, s := range cut {
			if s.cutFrom == srv {
				s.cutFrom = nil
			}
			if err == nil && standing == s.standing && !srv.retired && !l.route.MasterDown {
				s.drop("Redis closed its connection, and there was no failover")
			}
			s.wake()
		}
		l.checkUp(srv)
	})
}
