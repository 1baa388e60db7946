package session

import (
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/upstream"
)

// ownLink returns the session's own link to srv. A session moves to one only
// when nothing of its is in flight, and it is used only once its state is restored.
// evenBusy says that the link need not be verified if srv is too busy for that.
func (s *Session) ownLink(srv *links.Server, evenBusy bool) (*links.Link, *links.Obstacle) {
	if s.move.underWay() {
		return nil, links.OnItsWay
	}
	evenBusy = evenBusy && s.state.Shareable()
	if k := s.path.own; k != nil && (k.Server() != srv || k.Identity().Unverified && !evenBusy) {
		if !s.idle() {
			return nil, nil
		}
		s.closeOwnLink()
	}
	if s.path.own == nil {
		if s.path.link != nil || s.phase >= ending {
			return nil, nil
		}
		p := s.poolOn(srv)
		k := p.Own(s)
		switch problem := srv.Problem(); {
		case k != nil:
			s.Owns(k)
		case s.path.connecting && (problem == nil || problem.Final):
			return nil, links.OnItsWay
		case s.path.connecting:
			return nil, problem
		default:
			problem, s.path.connecting = p.OpenFor(s, evenBusy)
			return nil, problem
		}
	}
	if s.path.own.Asking() {
		return nil, links.OnItsWay
	}
	return s.path.own, nil
}

// Wants implements links.Owner.
func (s *Session) Wants(k *links.Link) bool {
	s.path.connecting = false
	return k != nil && s.phase < ending && s.path.own == nil && s.move.to == nil && s.idle() && s.path.pool == k.Pool() &&
		!k.Server().Retired() && (s.shared.Routes.Hold == "" || !k.Server().Master)
}

// Denied implements links.Owner.
func (s *Session) Denied(p *links.Pool, why string) {
	defer s.contain()
	if s.path.pool == p {
		s.drop("its login or database is no longer accepted by " + p.Server().Addr + ": " + why)
	}
}

// Owns implements links.Owner. The link has the session's profile, and is given the rest of its
// state. The client sees none of the replies, and its next command waits for them all.
func (s *Session) Owns(k *links.Link) {
	defer s.contain()
	s.rebuild(k, s)
	s.resume(k)
}

// A restorer is told if Redis refuses a part of the state.
type restorer interface {
	restoreFailed(k *links.Link, cmd resp.Command, reply []byte)
}

// rebuild sends what gives a link the session's lasting state.
func (s *Session) rebuild(k *links.Link, owner restorer) {
	if s.state.Pinned() {
		k.Spoil()
	}
	for _, step := range s.state.Rebuild(s.waiting.len > 0 && s.waiting.head.spec.Pins) {
		restore(k, step, owner)
	}
}

func restore(k *links.Link, step state.Step, owner restorer) {
	if !step.Optional {
		k.Spoil()
	}
	k.Ask(step.Command, links.Traits{Confirmed: step.Subscription}, func(reply []byte) {
		if resp.IsError(reply) && !step.Optional {
			owner.restoreFailed(k, step.Command, reply)
		}
	})
}

// resume makes such a link the session's own, and takes up what the session was in the middle of.
func (s *Session) resume(k *links.Link) {
	s.path.own = k
	s.told.follow(k)
	s.host.Wake()
	if push := s.state.Reconnected(); push != nil {
		k.Ask(resp.NewCommand("PING"), links.Traits{}, func([]byte) { s.push(s.buffers().Append(nil, push)) })
	}
	caching := s.state.Caching()
	if (s.state.Tx.Open || caching != nil) && !s.client.ReadPort {
		k.Mark()
	}
	if caching != nil {
		restore(k, state.Step{Command: caching}, s)
	}
	if s.state.Tx.Open {
		s.restoreTransaction(k)
	}
}

// notReady reports whether a reply to one of the proxy's own commands is an error that passes.
func (s *Session) notReady(reply []byte) bool {
	return resp.HasPrefix(reply, "-BUSY") || resp.HasPrefix(reply, "-NOREPLICAS ") ||
		resp.IsError(reply) && s.isRefusal(&request{reply: reply})
}

// restoreFailed tries again later if the server is only not ready.
func (s *Session) restoreFailed(k *links.Link, cmd resp.Command, reply []byte) {
	if s.notReady(reply) {
		s.startHolding(true)
		s.backOff(k.Server(), errorText(reply))
		s.closeOwnLink()
		return
	}
	code, _, _ := strings.Cut(strings.TrimSpace(string(reply[1:])), " ")
	s.drop("its state cannot be restored: " + k.Server().Addr + " answers " + string(cmd.Arg(0)) + " with " + code)
}

// tendOwnLink hands back a link that is no longer needed, and keeps one open
// on the right server for a session that is waiting to be told something.
func (s *Session) tendOwnLink() {
	if s.waiting.len > 0 || !s.idle() || s.phase == tunnelling {
		return
	}
	if s.state.Listening() {
		srv, wait := s.destination()
		if wait == nil {
			_, wait = s.ownLink(srv, false)
		}
		if wait != nil && s.path.own == nil {
			s.host.Stall()
		}
	} else if k := s.path.own; k != nil && s.state.Profile.LoggedIn && s.state.Shareable() && !k.Asking() {
		s.path.own = nil
		k.Release()
	}
}

// closeOwnLink gives up the session's link, if it has one. None of its requests may be in flight.
func (s *Session) closeOwnLink() {
	if k := s.path.own; k != nil {
		k.Spoil()
		k.Release()
		s.disconnected()
	}
}

// Unlinked implements links.Owner.
func (s *Session) Unlinked(k *links.Link, why links.Ending) {
	defer s.contain()
	last := s.answered.tail
	wasBlocked := last != nil && last.outcome == lost && last.blocks()
	switch {
	case why == links.Finished:
		s.end()
	case why == links.Cut && !k.Server().Retired() && (k.Spoilt() || wasBlocked || s.state.Subscribed()):
		s.askWhyCut(k)
	}
	s.disconnected()
}

// askWhyCut handles a link that Redis has closed. A failover does that, but so does CLIENT KILL, or a limit,
// and then a client that Redis can tell from the others is meant to go. The server's standing shows which it was.
func (s *Session) askWhyCut(k *links.Link) {
	srv, before := k.Server(), k.Identity().Standing
	s.path.cutBy = srv
	srv.Look(func(now upstream.Identity) {
		defer s.contain()
		if s.path.cutBy == srv {
			s.path.cutBy = nil
		}
		if now.Standing != "" && now.Standing == before && !srv.Retired() && !s.shared.Routes.MasterDown {
			s.drop("Redis closed its connection, and there was no failover")
		}
		s.host.Wake()
	})
}

func (s *Session) asksWhyCut() bool { return s.path.cutBy != nil && !s.path.cutBy.Retired() }

// disconnected accounts for what went with the session's link.
func (s *Session) disconnected() {
	s.path.own, s.preparing = nil, nil
	s.told.follow(nil)
	s.host.Wake()
	if s.out.streaming {
		s.drop(whyCutShort)
	}
	if s.answered.len > 0 && !s.phase.resolves() {
		s.enter(rereading) // The state to restore is not known until they are passed on.
	}
	push, problem := s.state.Disconnected()
	if push != nil {
		s.push(s.buffers().Append(nil, push))
	}
	if s.phase == tunnelling {
		problem = "its link to Redis has ended, and its state cannot be restored"
	}
	if problem != "" {
		s.drop(problem)
	} else if !s.leftAtCut() {
		s.mayHaveMissed()
	}
}

// IsPush implements links.Owner.
func (s *Session) IsPush(start []byte, confirming bool) bool {
	return s.state.IsPush(start, confirming)
}

// Sealed implements links.Owner.
func (s *Session) Sealed() bool {
	return s.ahead.tx.Open || s.ahead.cachingNext || s.state.OnlySubscribes() || s.ahead.subscribing && !s.state.Profile.RESP3
}
