package links

import (
	"time"

	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

const (
	// stallAfter is how long a request may keep a link waiting before others avoid that link.
	stallAfter = 100 * time.Millisecond
	// drainPatience is how long a link to a retired server may stay silent.
	drainPatience = 200 * time.Millisecond
	// LingerPatience takes its place while a subscriber's link owes replies to the proxy alone. A move may leave it sooner.
	LingerPatience = 10 * time.Second
	tendEvery      = 50 * time.Millisecond
	// A request may sit in the kernel's buffers, which hold up to mostBuffered, and leave them at slowestRate.
	mostBuffered = 8 << 20
	slowestRate  = 256 << 10 // bytes a second
)

// A pulse is the latest time that a server ran a write on a new connection.
// It was then neither frozen, busy nor paused, and so owed no link an older reply.
type pulse struct {
	askedAt, answeredAt world.Moment
	taking              bool
	againAt             world.Moment
}

func (k *Link) silence() time.Duration {
	if c := k.calls.head(); c != nil {
		return k.turn.Now - max(c.sentAt, k.activeAt)
	}
	return 0
}

// Stalled reports whether Redis has left a request waiting for unusually long.
func (k *Link) Stalled() bool { return k.silence() > stallAfter && k.wantsInput() }

// Deserted reports whether no client waits for a reply on it: any with a request in flight has hung up.
func (k *Link) Deserted() bool {
	for i := range k.calls.len {
		if client := k.calls.at(i).client; client != nil && !client.Finished() {
			return false
		}
	}
	return true
}

// Tend gives up the links that have been silent for too long, and gives the reminders that are due.
func (s *Set) Tend() {
	now := s.turn.Now
	if now < s.tendAt {
		s.turn.TickSoon()
		return
	}
	s.tendAt = now + tendEvery
	for _, k := range s.links {
		c := k.calls.head()
		if c != nil && k.owner != nil && k.remindAt != 0 {
			k.remind()
		}
		if excused, lookAgainIn := k.excuse(c); excused {
			if lookAgainIn > 0 {
				s.turn.TickBy(now + lookAgainIn)
			}
			continue
		}
		switch retired := k.Server().retired; {
		case !k.wantsInput(), !retired && c.Partial && k.out.Len() == 0:
			k.activeAt = now // It is the client that keeps it waiting.
		case !retired:
			k.checkSilence(c)
		case now-k.activeAt >= drainPatience:
			k.Close()
		}
		s.turn.TickSoon()
	}
}

// excuse reports whether the link may rightly be silent, and when that may have changed, if time alone can change it.
func (k *Link) excuse(oldest *call) (excused bool, lookAgainIn time.Duration) {
	switch retired := k.Server().retired; {
	case k.role == closed:
		return true, 0
	case retired && !k.lingers():
		return false, 0
	case oldest == nil:
		return true, 0
	case retired:
		return k.Deserted() && k.turn.Now-k.activeAt < LingerPatience, world.Tick
	case oldest.MayBlock && oldest.BlocksFor == 0 && k.role != finishing:
		return true, 0
	}
	left := k.blocksFor(oldest) - k.silence()
	return left > 0, left
}

// blocksFor returns how long Redis may rightly keep a call waiting. A hang-up ends that.
func (k *Link) blocksFor(c *call) time.Duration {
	if k.role == finishing {
		return 0
	}
	return c.BlocksFor
}

func (k *Link) remind() {
	if k.turn.Now < k.remindAt {
		k.turn.TickBy(k.remindAt)
		return
	}
	k.remindAt = 0
	k.owner.Wake()
}

// checkSilence closes a link whose packets no longer arrive, as when a NAT has forgotten it.
func (k *Link) checkSilence(oldest *call) {
	srv, now, limit := k.Server(), k.turn.Now, k.set.config.SilenceLimit
	overdue := k.silence() - k.blocksFor(oldest) - limit/3 - time.Duration(min(oldest.size, mostBuffered))*time.Second/slowestRate
	switch {
	case overdue <= 0:
	case srv.askedAt <= now-overdue:
		srv.takePulse()
	case now-srv.answeredAt >= limit/3+k.blocksFor(oldest): // Its time may have begun only with the end of a pause.
		k.turn.Log.Warn("replacing a link to Redis: it is silent, and Redis answers on others", "addr", srv.Addr)
		k.Close()
		for p := k.pool; len(p.idle) > 0 && p.idle[0].activeAt < srv.askedAt-limit/3; {
			p.idle[0].Close() // It may well have met the same fate.
		}
	}
}

func (srv *Server) takePulse() {
	turn, blank := srv.set.turn, srv.set.book.Blank()
	if srv.taking || turn.Now < srv.againAt {
		return
	}
	askedAt := turn.Now
	srv.taking = true
	srv.set.network.Visit(srv.ctx, srv.Target, func(c *upstream.Conn) error { return c.Must(blank) }, func(err error) {
		if srv.taking = false; err == nil {
			srv.askedAt, srv.answeredAt = askedAt, turn.Now
		} else {
			srv.againAt = turn.Now + srv.set.config.SilenceLimit/3
		}
	})
}
