package links

import (
	"context"
	"slices"
	"time"

	"mooring/proxy/internal/state"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

const (
	// idleLinkLife is how long a link that was handed back waits for another client.
	idleLinkLife = 5 * time.Second
	// idleLinksKept outlast that: one for a client that keeps borrowing it, and the spare.
	idleLinksKept = 2
	// idlePoolLife is how long the links of a profile outlast its last client.
	idlePoolLife = 30 * time.Second
)

// A Server is one Redis process in one role.
type Server struct {
	upstream.Target
	set     *Set
	ctx     context.Context
	cancel  context.CancelFunc
	retired bool

	pools     []*Pool
	byProfile map[state.Profile]*Pool

	dialing  int
	failures int // of dials, in a row
	problem  *Obstacle
	busy     bool // the problem is a script
	retryAt  world.Moment

	pulse
	history string
	curious []func(upstream.Identity) // wait for the next look at it
	looking bool
}

// Context ends when the server is retired.
func (srv *Server) Context() context.Context { return srv.ctx }

// Retired reports whether Retire has been called.
func (srv *Server) Retired() bool { return srv.retired }

// Problem returns why the latest dial failed, or nil.
func (srv *Server) Problem() *Obstacle { return srv.problem }

// Busy reports whether that was for a script that is running.
func (srv *Server) Busy() bool { return srv.busy }

// RetryNow lets the next dial go without a pause.
func (srv *Server) RetryNow() { srv.retryAt = 0 }

// Pool returns the pool of a profile.
func (srv *Server) Pool(profile state.Profile) *Pool {
	p := srv.byProfile[profile]
	if p == nil {
		p = &Pool{turn: srv.set.turn, server: srv, profile: profile, usedAt: srv.set.turn.Now}
		srv.byProfile[profile], srv.pools = p, append(srv.pools, p)
	}
	return p
}

// Accepted returns the pool of a profile that the server is known to have accepted, or nil.
func (srv *Server) Accepted(profile state.Profile) *Pool {
	if p := srv.byProfile[profile]; p != nil && p.accepted {
		return p
	}
	return nil
}

// Retire stops using the server. With drain, each link stays until its replies are in or it
// falls silent, or for as long as its owner lingers.
func (srv *Server) Retire(drain bool) {
	srv.retired = true
	srv.cancel()
	set := srv.set
	set.servers = slices.DeleteFunc(set.servers, func(other *Server) bool { return other == srv })
	for _, k := range set.links {
		if k.Server() != srv || k.role == closed {
			continue
		}
		if drain {
			k.activeAt = set.turn.Now
			k.Ready(world.Readable)
		}
		if !drain || k.spent() {
			k.Close()
		}
		k.Watch()
	}
	set.turn.TickSoon()
}

// Abandon closes the links that wait for a reply. It spares those that may block, unless all is set.
func (srv *Server) Abandon(all bool) {
	for _, k := range srv.set.links {
		if c := k.calls.head(); k.Server() == srv && c != nil && (all || !c.MayBlock) {
			k.Close()
		}
	}
}

// OwesReplies reports whether a client waits for it. Those that block, or do not read, are left out.
func (srv *Server) OwesReplies() bool { return srv.owes((*Link).wantsInput) }

// Stalled reports whether it has left a request that cannot block waiting for unusually long.
func (srv *Server) Stalled() bool { return srv.owes((*Link).Stalled) }

// owes reports whether such a link waits for its reply to a request that cannot block.
func (srv *Server) owes(such func(*Link) bool) bool {
	return slices.ContainsFunc(srv.set.links, func(k *Link) bool {
		c := k.calls.head()
		return k.Server() == srv && c != nil && !c.MayBlock && such(k)
	})
}

// History returns the replication ID that it had when it was last seen as a master, if it has been.
func (srv *Server) History() string { return srv.history }

func (srv *Server) note(seen upstream.Identity) {
	if seen.Standing == upstream.MasterStanding {
		srv.history = seen.History
	}
}

// Look calls then with what the server says of itself now, which is nothing if it cannot be reached.
func (srv *Server) Look(then func(upstream.Identity)) {
	srv.curious = append(srv.curious, then)
	srv.look()
}

func (srv *Server) look() {
	if srv.looking || len(srv.curious) == 0 {
		return
	}
	curious, seen := srv.curious, upstream.Identity{}
	srv.curious, srv.looking = nil, true
	inAnyRole := upstream.Target{Addr: srv.Addr, RunID: srv.RunID}
	srv.set.network.Visit(srv.set.ctx, inAnyRole, func(c *upstream.Conn) error {
		seen = c.Identity
		return nil
	}, func(error) {
		srv.looking = false
		srv.note(seen)
		for _, then := range curious {
			then(seen)
		}
		srv.look()
	})
}

// sweep closes the links that nobody has needed for a while, and keeps one spare.
func (srv *Server) sweep(mayDial bool) {
	now := srv.set.turn.Now
	srv.pools = slices.DeleteFunc(srv.pools, func(p *Pool) bool {
		unused := p.users == 0 && p.opening == 0 && now-p.usedAt > idlePoolLife
		for len(p.idle) > idleLinksKept && now-p.idle[0].activeAt > idleLinkLife || len(p.idle) > 0 && unused {
			p.idle[0].Close()
		}
		if !unused {
			if mayDial && p.shared != nil {
				p.keepSpare()
			}
			return false
		}
		if p.shared != nil {
			p.shared.Close()
		}
		delete(srv.byProfile, p.profile)
		p.dropped = true
		return true
	})
}
