package links

import (
	"slices"

	"mooring/proxy/internal/fence"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// A Pool is the links to one server that have one profile, and so can stand in for one another.
// Links that are not logged in are never shared or handed on: one that was
// opened while Redis had no password would still be let in after it got one.
type Pool struct {
	turn    *world.Turn
	server  *Server
	profile state.Profile

	shared     *Link
	idle       []*Link
	congesting int // links that were shared, and are still keeping their users waiting
	opening    int
	wanted     bool // someone is waiting for a link
	users      int
	usedAt     world.Moment
	dropped    bool // by its server, for lack of use

	accepted  bool       // Redis has accepted the profile
	fenceForm fence.Form // that the profile may use, once a dial has found out
	// MayMulti says that Redis has accepted MULTI from this profile.
	MayMulti bool
	// CheckedAt is when the latest AUTH that it accepted was sent, without a user's name and with one.
	CheckedAt [2]world.Moment
	publishing
}

// Server returns the process that the pool's links lead to.
func (p *Pool) Server() *Server { return p.server }

// Enter keeps the pool's links open until Leave.
func (p *Pool) Enter() { p.users++ }

// Leave ends an Enter.
func (p *Pool) Leave() { p.users, p.usedAt = p.users-1, p.turn.Now }

// Congested reports whether something keeps requests on a shared link waiting. Whoever
// comes later gets another link. If Redis has paused writes, they would only block that one too.
func (p *Pool) Congested() bool {
	if k := p.shared; k != nil && k.Stalled() && p.accepted {
		k.become(returning)
		k.congesting = true
		p.congesting++
	}
	return p.congesting > 0
}

// Shared returns the link that clients without state share.
func (p *Pool) Shared(asker Client) (*Link, *Obstacle) {
	if p.Congested(); p.shared != nil {
		return p.shared, nil
	}
	k, wait := p.borrow(asker, shared)
	if k == nil {
		return nil, wait
	}
	p.keepSpare()
	if p.server.Master && p.acked == 0 && p.congesting == 0 {
		k.Mark() // to learn whether this user may publish
	}
	return k, nil
}

// Lone returns a link with nothing in flight, for one request that must be sent at once.
func (p *Pool) Lone() (*Link, *Obstacle) { return p.borrow(nil, returning) }

// Own returns an idle link, if there is one. It is the client's until that releases it.
func (p *Pool) Own(client Client) *Link {
	if !p.server.set.mayOwn() {
		return nil
	}
	k := p.takeIdle(owned)
	if k != nil {
		k.owner = client
		p.keepSpare()
	}
	p.wanted = p.wanted || k == nil
	return k
}

// OpenFor starts to open a link for Client.Wants if it can, and returns what the client waits for.
// evenBusy accepts an unverified link.
func (p *Pool) OpenFor(client Client, evenBusy bool) (wait *Obstacle, opening bool) {
	switch {
	case p.server.set.mayOwn():
		return p.open(order{asker: client, own: true, evenBusy: evenBusy})
	case p.congesting > 0:
		return OnItsWay, false
	}
	return tooManyLinks, false
}

// Probe opens a link if the server can take a dial, to find out whether it is back.
func (p *Pool) Probe() { p.open(order{}) }

func (p *Pool) borrow(asker Client, as role) (*Link, *Obstacle) {
	if k := p.takeIdle(as); k != nil {
		return k, nil
	}
	if p.wanted = true; p.opening > 0 && p.server.problem == nil {
		return nil, OnItsWay
	}
	wait, _ := p.open(order{asker: asker})
	return nil, wait
}

func (p *Pool) takeIdle(as role) *Link {
	if len(p.idle) == 0 {
		return nil
	}
	k := p.idle[len(p.idle)-1]
	k.become(as)
	return k
}

// become moves the link from one role's place in the pool to another's.
func (k *Link) become(next role) {
	p := k.pool
	switch last := len(p.idle) - 1; {
	case k.role == shared:
		p.shared = nil
	case k.role == owned:
		k.set.owned--
	case k.role != idle:
	case p.idle[last] == k:
		p.idle[last], p.idle = nil, p.idle[:last]
	default:
		p.idle = slices.DeleteFunc(p.idle, func(other *Link) bool { return other == k })
	}
	if k.congesting {
		k.congesting, k.turn.News = false, true
		p.congesting--
	}
	switch k.role = next; next {
	case idle:
		p.idle = append(p.idle, k)
	case shared:
		p.shared = k
	case owned:
		k.set.owned++
	default:
	}
}

// Release ends a client's ownership. It is not told of the link again.
func (k *Link) Release() {
	k.owner = nil
	switch {
	case k.role != owned:
		k.Close()
	case k.Idle() && len(k.in.Bytes()) == 0:
		k.pool.takeBack(k)
	case k.calls.len == 1 && k.calls.head().marker != 0 && !k.spoilt:
		k.become(returning) // The marker behind a blocking command has yet to be answered.
	default:
		k.Close()
	}
}

// Pass gives an idle, owned link to another owner.
func (k *Link) Pass(to Client) {
	k.owner = to
	k.Watch()
}

// Join records that Redis has accepted another profile on an owned link, or that its process has another role.
func (k *Link) Join(p *Pool) {
	if p.server.Master && !k.identity.Unverified {
		k.identity.Standing = upstream.MasterStanding
	}
	k.pool, k.lastMarker = p, 0
	p.accepted = p.accepted || !k.identity.Unverified
}

// takeBack keeps a link for the next client that needs one, if it is fit for that.
func (p *Pool) takeBack(k *Link) {
	if k.spoilt || p.server.retired || p.dropped || !p.profile.LoggedIn {
		k.Close()
		return
	}
	if k.congesting && p.shared == nil {
		// It may be the last that its users can get, so nobody is to take it for their own.
		k.become(shared)
	} else {
		k.become(idle)
	}
	k.activeAt = p.turn.Now
	k.Watch()
	if p.wanted {
		p.wanted, p.turn.News = false, true
	}
}

// canReplaceShared reports whether the shared link's users could go on without it.
func (p *Pool) canReplaceShared() bool {
	return len(p.idle) > 0 || p.accepted && p.server.problem == nil
}

// keepSpare opens a link before anyone needs it. A command that waited for a dial
// would be overtaken by those that its application sends after it on other connections.
func (p *Pool) keepSpare() {
	if len(p.idle) == 0 && p.opening == 0 && p.users > 0 && p.accepted && p.profile.LoggedIn && !p.server.retired && p.server.set.hasRoom() {
		p.Probe()
	}
}
