package links

import (
	"errors"
	"strings"
	"syscall"
	"time"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/fence"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

const maxDials = 32 // at once, to one server

var (
	tooManyLinks     = refusal("ERR the proxy has reached its limit on connections to Redis")
	outOfDescriptors = refusal("ERR the proxy is short of file descriptors")
)

func refusal(text string) *Obstacle {
	return &Obstacle{Reply: redcon.AppendError(nil, text), Final: true}
}

// A loginError is Redis's refusal of a profile that it, or a former master, once accepted.
type loginError string

func (e loginError) Error() string { return string(e) }

// An order says who a new link is for.
type order struct {
	asker    Client // is told if its login is refused; nil for a spare
	own      bool   // the link goes to the asker, and not to the pool
	evenBusy bool   // it need not be verified if the server is too busy for that
}

// open starts to open a link, if the server can take another dial, and returns what the asker waits for.
func (p *Pool) open(o order) (wait *Obstacle, opening bool) {
	srv, set := p.server, p.server.set
	// A link that is congested comes back, so it is worth the wait where no other can be had.
	comesBack := p.congesting > 0 && !srv.busy
	switch {
	case comesBack && !p.accepted:
		return OnItsWay, false
	case set.hasRoom() || set.closeAnIdleLink():
	case comesBack || set.dialing > 0:
		return OnItsWay, false
	default:
		return tooManyLinks, false
	}
	o.evenBusy = o.evenBusy && srv.busy
	if opening = o.evenBusy || p.turn.Now >= srv.retryAt && srv.dialing < maxDials && (srv.problem == nil || srv.dialing == 0); opening {
		p.dial(o)
	}
	if srv.problem == nil || srv.problem.Final && (srv.dialing > 0 || comesBack) {
		return OnItsWay, opening
	}
	return srv.problem, opening
}

func (p *Pool) dial(o order) {
	srv, set, asker := p.server, p.server.set, o.asker
	count := func(more int) {
		srv.dialing, set.dialing, p.opening = srv.dialing+more, set.dialing+more, p.opening+more
	}
	count(1)
	target, spare := srv.Target, p.congesting > 0
	target.EvenBusy = o.evenBusy
	form := p.fenceForm
	talk := func(c *upstream.Conn) error {
		err := p.logIn(c)
		if err == nil && form == fence.None && p.profile.LoggedIn && !c.Unverified {
			form, err = chooseFence(c)
		}
		return err
	}
	set.network.Connect(srv.ctx, target, talk, func(socket world.Socket, conn *upstream.Conn, err error) {
		count(-1)
		p.turn.News = true
		var k *Link
		if denied := loginError(""); errors.As(err, &denied) {
			p.accepted, srv.problem, srv.busy = false, nil, false
			if asker != nil && !spare {
				asker.Denied(p, string(denied))
			}
		} else if err != nil {
			srv.failedToOpen(err)
		} else {
			k, p.fenceForm = p.opened(socket, conn), max(p.fenceForm, form)
		}
		if o.own && asker.Wants(k) && set.mayOwn() {
			k.become(owned)
			k.owner = asker
			asker.Owns(k)
			p.keepSpare()
		} else if k != nil {
			p.takeBack(k)
		}
	})
}

// logIn turns a connection of the sidecar's into one with the pool's profile.
// RESET drops the sidecar's login, and nothing else is sent unless it did.
func (p *Pool) logIn(c *upstream.Conn) error {
	if err := c.Must(resp.NewCommand("RESET")); err != nil {
		return err
	}
	profile := p.profile
	if c.Unverified {
		profile.DB = 0 // A busy server refuses SELECT, and nothing that it runs depends on it.
	}
	steps := profile.Commands()
	if len(steps) == 0 {
		return nil
	}
	replies, err := c.Ask(steps...)
	if err != nil {
		return err
	}
	// The reply to HELLO is like no other, so it also shows that the link is in step. RESP2 can do without it.
	hello := replies[len(replies)-1]
	if !profile.RESP3 && strings.Contains(strings.ToLower(hello.String()), "hello") && hello.IsError() {
		replies = replies[:len(replies)-1]
	} else if !hello.IsError() && len(hello.Items) == 0 {
		return errors.New("its replies do not match the requests")
	}
	for _, reply := range replies {
		if refused := upstream.ReplyError(reply.Text); reply.IsError() && refused.Busy() {
			return refused
		} else if reply.IsError() {
			return loginError(refused)
		}
	}
	return nil
}

// chooseFence prefers ECHO, which Redis does not count as an error.
func chooseFence(c *upstream.Conn) (fence.Form, error) {
	replies, err := c.Ask(fence.Trial)
	switch {
	case err != nil:
		return fence.None, err
	case !replies[0].IsError():
		return fence.Echo, nil
	case upstream.ReplyError(replies[0].Text).Busy():
		return fence.None, nil
	}
	return fence.Strict, nil
}

func (p *Pool) opened(socket world.Socket, conn *upstream.Conn) *Link {
	srv, set := p.server, p.server.set
	if !conn.Unverified {
		srv.failures, srv.problem, srv.busy, p.accepted = 0, nil, false, true
		srv.note(conn.Identity)
	}
	k := &Link{set: set, turn: p.turn, pool: p, identity: conn.Identity, role: returning, socket: socket, spoilt: conn.Unverified}
	k.trail, k.fences = set.book.NewTrail(srv.RunID, conn.ClientID), fence.NewMaker(set.config.Random())
	k.index, set.links = len(set.links), append(set.links, k)
	socket.Attach(k)
	return k
}

// failedToOpen passes the server's own refusals on at once, as a direct connection would.
func (srv *Server) failedToOpen(err error) {
	turn := srv.set.turn
	if srv.failures == 0 && srv.ctx.Err() == nil {
		turn.Log.Warn("cannot open a link to Redis", "addr", srv.Addr, "error", err)
	}
	srv.failures++
	srv.retryAt = turn.Now + min(time.Duration(srv.failures)*world.Tick/2, 250*time.Millisecond)
	var said upstream.ReplyError
	errors.As(err, &said)
	switch srv.busy = said.Busy(); {
	case srv.busy || said.TurnedAway():
		srv.problem = refusal(string(said))
	case errors.Is(err, syscall.EMFILE):
		srv.problem = outOfDescriptors
	default:
		srv.problem = &Obstacle{Reason: "cannot use " + srv.Addr + ": " + err.Error()}
	}
}
