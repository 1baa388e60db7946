package proxy

import (
	"net"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/poll"
)

// A session is one client's connection. Its requests pass in order through
// three queues, and all that are in flight are on one link. That is what keeps
// their order, whatever happens to the links.
type session struct {
	*loop
	id       uint64
	addr     net.Addr
	readPort bool

	socket  *poll.Socket
	in      buffer.Inbox
	scanner resp.CommandScanner
	out     buffer.Outbox
	readAt  moment
	starved bool // every whole command in the inbox has been queued
	// loginPending says that the last command queued decides whether the next is from a logged-in client.
	loginPending bool
	inputOver    bool // nothing more will be read
	garbled      bool // nothing more will be parsed
	gone         bool // the client has hung up, at least its sending side
	deaf         bool // it can no longer be written to
	ending       bool // only the outbox is left to deliver
	closed       bool

	waiting  queue // not sent yet, or to be sent again
	sent     queue // on link
	answered queue // with an outcome, but not yet passed on

	link       *link // carries the sent queue; nil while that is empty
	own        *link // carries only this session's commands
	pool       *pool
	connecting bool // a link is being opened for it
	bulkyUntil moment

	state // what Redis has acknowledged
	ahead // what it will have, once everything sent is answered
	holding
	recovering bool     // nothing is sent until the answered queue is resolved and empty
	provedIn   uint64   // the oldest term for which waiting requests were proved absent, if any were
	preparing  *request // the request on whose behalf the proxy is asking Redis something
	cutFrom    *server  // closed its link, perhaps on an operator's order
	writes     writeHistory

	isDue, isStalled, isUnanswered bool
}

// Ready implements poll.Handler.
func (s *session) Ready(ready poll.Readiness) {
	if ready&poll.HungUp != 0 {
		s.gone = true
	}
	if ready&poll.Readable != 0 && s.wantsInput() {
		s.read()
	}
	s.wake()
}

// wake has the session advanced before this turn ends.
func (s *session) wake() {
	if !s.isDue {
		s.isDue = true
		s.due = append(s.due, s)
	}
}

// stall has the session advanced again when there is news, or at the next tick.
func (s *session) stall() {
	if !s.isStalled {
		s.isStalled = true
		s.stalled = append(s.stalled, s)
		s.tickSoon()
	}
}

// advance moves every request as far as it can go now.
func (s *session) advance() {
	s.isDue = false
	s.deliver()
	if s.recovering {
		s.recover()
	}
	for more := true; more && !s.ending; {
		s.parse()
		more = s.dispatch() && !s.starved
	}
	if !s.ending {
		s.tendOwnLink()
		s.seeOff()
	}
	if s.out.Len() == 0 {
		s.watch()
	} else if !s.isUnanswered {
		s.isUnanswered = true
		s.unanswered = append(s.unanswered, s)
	}
}

func (s *session) idle() bool { return s.sent.len == 0 && s.answered.len == 0 }

// seeOff ends the session of a client that has hung up. As with Redis, what it
// sent still runs, but not if it had to be held: the client has given up on that.
func (s *session) seeOff() {
	switch {
	case !s.gone:
	case s.outage:
		s.end()
	case s.sent.len > 0 && s.sent.head.blocks():
		s.link.closeWrite()
	case s.idle() && s.waiting.len == 0 && s.inputOver && s.starved:
		if s.tunnel && !s.deaf {
			s.own.closeWrite()
		} else {
			s.end()
		}
	}
}

func (s *session) flush() {
	s.isUnanswered = false
	if s.closed {
		return
	}
	wasBackedUp := s.backedUp()
	if _, err := s.out.Flush(&s.buffers, s.socket); err != nil {
		s.gone, s.deaf = true, true
		s.out.Reset(&s.buffers)
		s.wake()
	}
	if wasBackedUp && !s.backedUp() {
		s.wake()
	}
	s.watch()
}

// watch tells the poller what the session is waiting for.
func (s *session) watch() {
	if s.closed {
		return
	}
	var what poll.Readiness
	if s.out.Len() > 0 {
		what |= poll.Writable
	} else if s.ending {
		s.close()
		return
	}
	if s.wantsInput() {
		what |= poll.Readable
	}
	if !s.gone {
		what |= poll.HungUp
	}
	if s.socket.Watch(what) != nil {
		s.close()
	} else if s.own != nil {
		s.own.watch()
	}
}

// drop ends a session on the proxy's own decision.
func (s *session) drop(reason string) {
	if !s.ending {
		s.log.Warn("disconnecting a client", "client", s.addr, "reason", reason)
		s.counts.Dropped++
		if s.own != nil {
			s.own.used = true // Its state may be the very thing that is in doubt.
		}
		s.end()
	}
}

// end gives up all that is outstanding. The connection closes once the outbox is written.
func (s *session) end() {
	if s.ending {
		return
	}
	s.ending = true
	// The session's state says nothing of requests whose replies it has not passed on.
	if s.own != nil && (!s.idle() || s.tx.open || s.watching || s.caching != nil) {
		s.own.used = true
	}
	for s.sent.len > 0 {
		s.sent.pop().session = nil // Its link frees it.
	}
	for _, q := range []*queue{&s.waiting, &s.answered} {
		for q.len > 0 {
			s.free(q.pop())
		}
	}
	if s.own != nil {
		s.releaseOwnLink()
	}
	s.link, s.recovering = nil, false
	s.endTransaction()
	s.usePool(nil)
	s.in.Reset(&s.buffers)
	s.wake()
}

func (s *session) close() {
	if !s.closed {
		s.end()
		s.closed = true
		s.out.Reset(&s.buffers)
		s.socket.Close()
		delete(s.sessions, s)
	}
}
