package proxy

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/upstream"
)

const (
	maxDials = 32 // at once, to one server
	// idleLinkLife is how long a link that was handed back waits for another session.
	idleLinkLife = 5 * time.Second
	// idlePoolLife is how long the links of a profile outlast its last session.
	idlePoolLife = 30 * time.Second
	// slowScript is how long a script may keep a shared link before it is replaced.
	slowScript = 100 * time.Millisecond
)

// A server is one Redis process in one role.
type server struct {
	upstream.Target
	ctx     context.Context
	cancel  context.CancelFunc
	retired bool
	pools   map[profile]*pool

	dialing  int
	failures int // of dials, in a row
	problem  *obstacle
	retryAt  moment

	cut        []cutSession // whose links it has closed
	checkingUp bool
}

func (l *loop) newServer(target upstream.Target) *server {
	srv := &server{Target: target, pools: map[profile]*pool{}}
	srv.ctx, srv.cancel = context.WithCancel(l.ctx)
	return srv
}

// A pool is the links to one server that have one profile, and so can stand in for one another.
// Links that are not logged in are never shared or handed on: one that was
// opened while Redis had no password would still be let in after it got one.
type pool struct {
	*loop
	server  *server
	profile profile
	shared  *link
	idle    []*link
	opening int
	users   int
	usedAt  moment

	accepted bool // Redis has accepted the profile
	mayMulti bool // and MULTI from it
	publishing
}

func (l *loop) poolFor(srv *server, profile profile) *pool {
	p := srv.pools[profile]
	if p == nil {
		p = &pool{loop: l, server: srv, profile: profile, usedAt: l.now}
		srv.pools[profile] = p
	}
	return p
}

func (s *session) poolOn(srv *server) *pool {
	if s.pool == nil || s.pool.server != srv {
		s.usePool(s.poolFor(srv, s.profile))
	}
	return s.pool
}

func (s *session) usePool(p *pool) {
	if s.pool != nil {
		s.pool.users--
		s.pool.usedAt = s.now
	}
	if s.pool = p; p != nil {
		p.users++
	}
}

// sharedLink returns the link that sessions without state share. s is the one asking.
func (p *pool) sharedLink(s *session) (*link, *obstacle) {
	k := p.shared
	if k != nil && k.scriptsRunning > 0 && p.now-k.inFlight.head.sentAt > slowScript && len(p.idle) > 0 {
		// On another link the others can be told -BUSY, and send SCRIPT KILL.
		k.surplus, k, p.shared = true, nil, nil
	}
	if k != nil {
		return k, nil
	}
	if k = p.borrow(); k == nil {
		if p.opening > 0 && p.server.problem == nil {
			return nil, onItsWay
		}
		return nil, p.open(s, false)
	}
	p.shared = k
	if len(p.idle) == 0 {
		// A server that is busy with a script cannot be identified, so the spare is opened now.
		p.open(nil, false)
	}
	if p.server.Master && p.acked == 0 {
		k.mark() // to learn whether this user may publish
	}
	return k, nil
}

func (p *pool) borrow() *link {
	if len(p.idle) == 0 {
		return nil
	}
	k := p.idle[len(p.idle)-1]
	p.remove(k)
	return k
}

// takeBack keeps a link for the next session that needs one, if it is fit for that.
func (p *pool) takeBack(k *link) {
	if k.used || p.server.retired || !p.profile.loggedIn {
		k.close()
		return
	}
	k.surplus, k.heardAt = false, p.now
	p.idle = append(p.idle, k)
	k.watch()
}

func (p *pool) remove(k *link) {
	if p.shared == k {
		p.shared = nil
	} else if last := len(p.idle) - 1; last >= 0 && p.idle[last] == k {
		p.idle[last], p.idle = nil, p.idle[:last]
	} else if k.owner == nil {
		p.idle = slices.DeleteFunc(p.idle, func(idle *link) bool { return idle == k })
	}
}

// open starts to open a link for s, if the server can take another dial, and returns what s waits for.
func (p *pool) open(s *session, own bool) *obstacle {
	srv := p.server
	if len(p.links)+p.dialing >= p.config.MaxLinks && !p.closeAnIdleLink() {
		return tooManyLinks()
	}
	if p.now >= srv.retryAt && srv.dialing < maxDials && (srv.problem == nil || srv.dialing == 0) {
		srv.dialing++
		p.dialing++
		p.opening++
		if own {
			s.connecting = true
		}
		p.connect(srv.ctx, srv.Target, p.profile.logIn, func(socket *poll.Socket, conn *upstream.Conn, err error) {
			srv.dialing--
			p.dialing--
			p.opening--
			if own {
				s.connecting = false
			}
			p.wakeStalled()
			if err == nil && intoReserve(socket, 2) {
				socket.Abort()
				err = syscall.EMFILE
			}
			if err != nil {
				p.failedToOpen(s, err)
			} else if k := p.opened(socket, conn); own && s.wants(k) {
				s.attach(k)
			} else {
				p.takeBack(k)
			}
		})
	}
	if srv.problem == nil || srv.problem.final && srv.dialing > 0 {
		return onItsWay
	}
	return srv.problem
}

func tooManyLinks() *obstacle {
	return &obstacle{reply: redcon.AppendError(nil, "ERR "+errTooManyLinks.Error()), final: true}
}

func (l *loop) closeAnIdleLink() bool {
	for _, srv := range l.servers() {
		for _, p := range srv.pools {
			if len(p.idle) > 0 {
				p.idle[0].close()
				return true
			}
		}
	}
	return false
}

func (p *pool) opened(socket *poll.Socket, conn *upstream.Conn) *link {
	srv := p.server
	srv.failures, srv.problem, p.accepted = 0, nil, true
	k := &link{loop: p.loop, server: srv, pool: p, identity: conn.Identity, socket: socket}
	k.trail = p.newTrail(srv.RunID, conn.ClientID)
	p.links[k] = struct{}{}
	p.poller.Add(socket, k)
	return k
}

func (p *pool) failedToOpen(s *session, err error) {
	srv := p.server
	if denied := loginError(""); errors.As(err, &denied) {
		p.accepted, srv.problem = false, nil
		if s != nil && s.profile == p.profile {
			s.drop("its login or database is no longer accepted by " + srv.Addr + ": " + string(denied))
		}
		return
	}
	if srv.failures == 0 && srv.ctx.Err() == nil {
		p.log.Warn("cannot open a link to Redis", "addr", srv.Addr, "error", err)
	}
	srv.failures++
	srv.retryAt = p.now + min(time.Duration(srv.failures)*tickEvery/2, 250*time.Millisecond)
	srv.problem = masterDown("cannot use " + srv.Addr + ": " + err.Error())
	if errors.Is(err, syscall.EMFILE) {
		srv.problem = &obstacle{reply: redcon.AppendError(nil, "ERR the proxy is short of file descriptors"), final: true}
	}
}

// sweep closes the links that nobody has needed for a while, and keeps one spare.
func (srv *server) sweep() {
	for profile, p := range srv.pools {
		unused := p.users == 0 && p.opening == 0 && p.now-p.usedAt > idlePoolLife
		for len(p.idle) > 1 && p.now-p.idle[0].heardAt > idleLinkLife || len(p.idle) > 0 && unused {
			p.idle[0].close()
		}
		if unused {
			if p.shared != nil {
				p.shared.close()
			}
			delete(srv.pools, profile)
		} else if p.lacksSpare() {
			p.open(nil, false)
		}
	}
}

// lacksSpare reports whether a session has kept the spare link, and there is room for another.
func (p *pool) lacksSpare() bool {
	return p.shared != nil && len(p.idle) == 0 && p.opening == 0 && p.accepted &&
		p.heldReason == "" && len(p.links)+p.dialing < p.config.MaxLinks
}
