// Package session carries one client's requests, in order, whatever becomes of the links and the master.
// It knows nothing of sockets or of other clients, and is told the time.
//
// A request passes through receive.go, dispatch.go and deliver.go. When something goes
// wrong it waits in hold.go, and replay.go decides whether it is sent again.
package session

import (
	"net"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/world"
)

// A Host runs a Session.
type Host interface {
	// Wake has Advance called before this turn ends.
	Wake()
	// Stall has it called when there is news, or at the next tick.
	Stall()
}

// A Client says who a Session is for.
type Client struct {
	ID       uint64
	Addr     net.Addr
	ReadPort bool
}

// A Session is one client's connection. Its requests pass in order through
// three queues, and all that are in flight are on one link. That is what keeps
// their order, whatever happens to the links.
type Session struct {
	shared *Shared
	turn   *world.Turn
	host   Host
	client Client
	phase  phase

	in  input
	out output

	waiting  queue // not sent yet, or to be sent again
	sent     queue // on path.link
	answered queue // with an outcome, but not yet passed on

	state  state.State // what Redis has acknowledged
	ahead  ahead       // what it will have, once everything sent is answered
	path   path
	wait   wait
	writes writeHistory
	move   move
	told   *toldID

	provedIn  uint64   // the oldest term for which waiting requests were proved absent, if any were
	preparing *request // the request on whose behalf the proxy is asking Redis something
	panicked  bool
}

// New returns the session of a client that has just connected.
func New(shared *Shared, host Host, client Client) *Session {
	return &Session{shared: shared, turn: shared.Turn, host: host, client: client, in: input{starved: true}}
}

// Wake has the session advanced before this turn ends.
func (s *Session) Wake() { s.host.Wake() }

// Advance moves every request as far as it can go now.
func (s *Session) Advance() {
	defer s.contain()
	s.deliver()
	if s.phase.resolves() {
		s.resolve()
	}
	s.tendMove()
	for more := true; more && s.phase < ending; {
		s.parse()
		more = s.dispatch() && !s.in.starved
	}
	if s.phase < ending {
		s.keepTimeouts()
		s.tendOwnLink()
		s.seeOff()
	}
}

func (s *Session) idle() bool { return s.sent.len == 0 && s.answered.len == 0 && !s.out.streaming }

// Holding reports whether the session has a command that an outage keeps waiting.
func (s *Session) Holding() bool { return s.phase.outage() && s.waiting.len+s.answered.len > 0 }

// OwnsLink reports whether the session has a link to itself, and so has to hear of a new route.
func (s *Session) OwnsLink() bool { return s.path.own != nil }

// Footprint returns the memory that the client is the cause of.
func (s *Session) Footprint() int {
	size := s.in.box.Size() + s.out.box.Len() + s.state.Tx.Kept
	for _, q := range []*queue{&s.waiting, &s.sent, &s.answered} {
		size += q.bytes + q.len*requestSize
	}
	for r := s.answered.head; r != nil; r = r.next {
		size += len(r.reply)
	}
	for _, t := range s.move.twins {
		size += t.overlap.Size()
	}
	if k := s.path.own; k != nil {
		size += k.Unread(s) + k.Backlog()
	} else if k := s.path.link; k != nil {
		size += k.Unread(s)
	}
	return size
}

func (s *Session) buffers() *buffer.Pool { return &s.turn.Buffers }

var _ links.Client = (*Session)(nil)
