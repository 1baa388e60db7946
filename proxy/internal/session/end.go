package session

import (
	"cmp"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/buffer"
)

// HangUp records that the client has closed its connection, or at least its sending side.
func (s *Session) HangUp() { s.in.gone = true }

// Finished implements links.Client.
func (s *Session) Finished() bool {
	return s.phase >= ending || s.in.over && s.in.starved && s.waiting.len == 0 && s.in.forsakenAt == 0
}

// seeOff ends the session of a client that has hung up. As with Redis, what it
// sent still runs, but not if it had to be held: the client has given up on that.
func (s *Session) seeOff() {
	switch k := s.path.link; {
	case !s.in.gone:
	case s.mayOweElement():
		s.in.forsakenAt = cmp.Or(s.in.forsakenAt, s.turn.Now)
		if s.host.Stall(); s.turn.Now-s.in.forsakenAt >= s.shared.Config.HoldTimeout {
			s.drop(whyElementInDoubt)
		}
	case s.in.forsakenAt != 0, s.phase.outage(), s.in.upload != noUpload && s.in.over && s.in.starved:
		s.end()
	case k != nil && (s.sent.head.blocks() || k.Stalled() && k.Deserted()):
		k.HangUp() // Redis drops a command that is blocked or paused, and runs any other.
	case k != nil:
		s.host.Stall()
	case !s.idle() || !s.Finished():
	case s.phase == tunnelling && !s.out.deaf:
		s.path.own.HangUp()
	default:
		s.end()
	}
}

// drop ends a session on the proxy's own decision.
func (s *Session) drop(reason string) {
	if s.phase < ending {
		s.end()
		s.shared.Counts.Dropped++
		if s.path.own != nil {
			s.path.own.Spoil() // Its state may be the very thing that is in doubt.
		}
		s.turn.Log.Warn("disconnecting a client", "client", s.client.Addr, "reason", reason)
	}
}

// end gives up all that is outstanding. Nothing is taken apart yet, so callers can go on safely.
func (s *Session) end() {
	s.enter(ending)
	s.host.Wake()
}

// Abort ends the session, with nothing more for the client.
func (s *Session) Abort() {
	s.out.deaf, s.out.backedUp = true, false
	s.out.box.Reset(s.buffers())
	s.end()
}

// Evict ends the session that has the most buffered. It returns what to tell the client, if that can be told.
func (s *Session) Evict() (farewell []byte) {
	defer s.contain()
	if s.out.box.Len() == 0 && !s.out.streaming {
		farewell = redcon.AppendError(nil, "ERR the proxy's limit on buffered bytes is reached")
	}
	s.drop("it has the most buffered, and the limit on buffered bytes is reached")
	s.Abort()
	return farewell
}

// contain, when deferred, makes a panic cost this client alone.
func (s *Session) contain() {
	if recovered := recover(); recovered != nil {
		s.panicked = true
		s.shared.Counts.Dropped++
		s.Abort()
		s.turn.NotePanic("disconnecting the client at "+s.client.Addr.String(), recovered)
	}
}

// Ending reports whether TearDown is due.
func (s *Session) Ending() bool { return s.phase == ending }

// Ended reports whether TearDown has been called. The connection closes once the outbox is written.
func (s *Session) Ended() bool { return s.phase == ended }

// TearDown releases all but the outbox. It is called from no other method of a session or a link.
func (s *Session) TearDown() {
	defer s.contain()
	s.enter(ended)
	s.dropTwins()
	s.ids().forget(s.told)
	shared := s.path.link
	if k := s.path.own; k != nil {
		// The state says nothing of requests whose replies have not been passed on.
		if !s.idle() || s.state.Midway() || s.state.Subscribed() || s.panicked {
			k.Spoil()
		}
		s.path.own, shared = nil, nil
		k.Release()
	}
	s.path.link = nil
	s.usePool(nil)
	if shared != nil {
		shared.Resume() // It may be keeping a large reply for this client.
	}
	pool := s.buffers()
	if s.panicked {
		// A buffer may be in two places. They go to a pool that nobody else draws from.
		pool = new(buffer.Pool)
		defer s.buffers().Absorb(pool)
	}
	s.in.box.Reset(pool)
	s.state.Tx.End(pool)
	for _, q := range []*queue{&s.waiting, &s.sent, &s.answered} {
		for q.head != nil {
			s.shared.requests.put(pool, q.pop(), !s.panicked)
		}
	}
}
