package session

import (
	"time"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/world"
)

const (
	// maxSharedInFlight is the deepest pipeline that stays on a shared link.
	maxSharedInFlight = 128
	// bulkyFor is how long a session stays off the shared links after a large value or a deep pipeline.
	bulkyFor = time.Second
)

// path is the session's way to Redis.
type path struct {
	link       *links.Link // carries the sent queue; nil while that is empty
	own        *links.Link // carries only this session's commands
	pool       *links.Pool
	connecting bool          // a link is being opened for it
	cutBy      *links.Server // closed its link, perhaps on an operator's order
	// A bulky session keeps off the shared links, unless it has just found that there is no other.
	bulkyUntil, sharesUntil world.Moment
}

// linkFor returns the link that r can go on now, or else what it is waiting for.
// With neither, it waits for the session's own requests in flight.
func (s *Session) linkFor(r *request) (*links.Link, *links.Obstacle) {
	srv, wait := s.destination()
	switch {
	case wait != nil:
		return nil, wait
	case s.path.link != nil && s.path.link.Server() != srv:
		return nil, links.OnItsWay
	case s.client.ReadPort && srv.Master && r.effect == commands.Unknown:
		return nil, &links.Obstacle{Reply: replyReadOnly, Final: true}
	case r.resent:
		if wait = r.cannotRepeat(srv); wait != nil {
			return nil, wait
		}
	}
	p := s.sharedPool(r, srv)
	if p == nil || s.isBulky() {
		k, wait := s.ownLink(srv, r.spec.WhileBusy || r.spec.Credentials)
		if p == nil || wait == nil || !wait.Final {
			return k, wait
		}
		s.path.sharesUntil = s.turn.Now + bulkyFor // Keeping off the shared link is a courtesy, and not worth an error.
	}
	switch {
	case r.spec.Credentials:
		return p.Lone()
	case s.path.link != nil && s.path.link.Stalled() && p.Congested():
		return s.path.link, nil // It has to wait for that link in any case.
	case r.effect != commands.Read && p.Congested():
		return s.ownLink(srv, false)
	default:
		k, wait := p.Shared(s)
		if s.path.link != nil && s.path.link != k {
			return nil, nil
		}
		return k, wait
	}
}

// isBulky reports whether the session moves much, or has just done so. Redis
// reads 16 KiB of a connection at a time, so bulk also moves faster over many.
func (s *Session) isBulky() bool {
	if s.sent.bytes+s.waiting.bytes >= buffer.Large || s.sent.len+s.waiting.len > maxSharedInFlight {
		s.path.bulkyUntil = s.turn.Now + bulkyFor
	}
	return s.turn.Now < s.path.bulkyUntil && s.turn.Now >= s.path.sharesUntil
}

// destination returns the server that the session's commands belong on.
func (s *Session) destination() (*links.Server, *links.Obstacle) {
	var srv *links.Server
	if s.client.ReadPort {
		srv = s.reader()
	}
	if routes := s.shared.Routes; srv == nil || srv.Master {
		if srv = routes.Master; routes.Hold != "" {
			return nil, &links.Obstacle{Reason: routes.Hold}
		}
	}
	switch {
	case s.asksWhyCut():
		return nil, &links.Obstacle{Reason: srv.Addr + " closed the connection"}
	case s.wait.refusedBy == srv && s.turn.Now < s.wait.retryAt:
		return nil, &links.Obstacle{Reason: srv.Addr + " answers " + s.wait.refusal}
	}
	return srv, nil
}

// sharedPool returns the pool whose links r can use without owning one, if there is one.
func (s *Session) sharedPool(r *request, srv *links.Server) *links.Pool {
	if s.path.own != nil || r.spec.Own || len(r.frame) >= buffer.Large || !s.state.Shareable() {
		return nil
	}
	if r.spec.Kind == commands.Login {
		// On a link that already has the profile which r asks for, Redis
		// checks r afresh, and the link stays as it is whatever the answer.
		if next, _, atomic := s.state.Profile.After(r.frame); next.LoggedIn && atomic && !srv.Busy() {
			return srv.Accepted(next)
		}
		return nil
	}
	if !s.state.Profile.LoggedIn {
		return nil
	}
	return s.poolOn(srv)
}

func (s *Session) poolOn(srv *links.Server) *links.Pool {
	if s.path.pool == nil || s.path.pool.Server() != srv {
		s.usePool(srv.Pool(s.state.Profile))
	}
	return s.path.pool
}

func (s *Session) usePool(p *links.Pool) {
	if s.path.pool != nil {
		s.path.pool.Leave()
	}
	if s.path.pool = p; p != nil {
		p.Enter()
	}
}

// followProfile moves to the pool of a profile that Redis has just accepted.
func (s *Session) followProfile() {
	previous := s.path.pool
	s.usePool(nil)
	if k := s.path.own; k != nil {
		k.Join(s.poolOn(k.Server()))
	} else if previous != nil {
		s.poolOn(previous.Server())
	}
}
