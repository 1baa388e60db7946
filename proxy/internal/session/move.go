package session

import (
	"cmp"
	"slices"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/world"
)

// Every node delivers what is published on the master. So a subscriber misses nothing if it is
// subscribed on the next master before it leaves the former one, or before the next one takes over.

const (
	// cutPatience is how long a cut may take to come on both links.
	cutPatience = time.Second
	// stallPatience is added for an old link that lags, if its node has been seen alive since it was master.
	stallPatience = links.LingerPatience - cutPatience
	// uncutOverlap is how long a user who may not hear cuts stays on both.
	uncutOverlap = 250 * time.Millisecond
	// readyPatience is how long a switchover waits for twins.
	readyPatience = 250 * time.Millisecond
	// turnPatience is how long a subscriber waits for other twins to make room for its own.
	turnPatience = 5 * time.Second
)

// A stage is how far a move has come.
type stage uint8

const (
	subscribing stage = iota // the twin gets the session's state
	tuning                   // both links subscribe to cuts
	cutting                  // they wait for one
	joining                  // the old link is closed, and the twin brings all that it had
)

// move is a subscriber's way from one node to another. Its commands wait while that is under way.
type move struct {
	twins []*twin
	to    *twin
	stage stage
	term  uint64 // in which it was last on the right node

	mayCut   bool
	since    uint64 // the lowest cut that both links get, or 0
	deadline world.Moment
	retryAt  world.Moment

	queued bool // it has to move, and links are too short for a twin
	turnBy world.Moment
}

func (m *move) underWay() bool { return m.to != nil || m.queued }

// Lingers implements links.Owner.
func (s *Session) Lingers() bool {
	return s.state.Subscribed() && !s.state.Monitoring() && !s.state.Redirected() && s.phase < tunnelling
}

// tendMove gives a subscriber the twins that it needs now, and moves it if it is on the wrong node.
func (s *Session) tendMove() {
	m, routes, own := &s.move, s.shared.Routes, s.path.own
	if !s.Lingers() {
		s.stay()
		return
	}
	if m.stage > subscribing {
		s.carryOn()
	}
	if m.stage > subscribing || s.phase >= ending {
		return
	}
	for _, t := range slices.Clone(m.twins) {
		if t.full() || t.link == nil && !t.opening && (t.server.Retired() || !t.server.HasPlenty()) {
			s.dropTwin(t)
		}
	}
	m.to, m.queued = nil, false
	srv, wait := s.destination()
	switch {
	case wait == nil && (own == nil || own.Server() != srv) && s.moveTo(srv):
	case !s.client.ReadPort && (routes.Unsteady || own == nil && routes.Master.Problem() != nil):
		s.standBy()
	case wait == nil && own != nil:
		s.stay()
	}
}

func (s *Session) stay() {
	s.dropTwins()
	s.move.term, s.move.queued, s.move.turnBy = s.shared.Routes.Term, false, 0
}

// standBy keeps a twin on each node that could take over.
func (s *Session) standBy() {
	for _, srv := range s.shared.Routes.Heirs {
		if own := s.path.own; own != nil && own.Server().RunID == srv.RunID {
			continue
		}
		t := s.twinOn(srv)
		if t == nil && s.turn.Now >= s.move.retryAt && srv.HasPlenty() {
			t = s.addTwin(srv)
		}
		if t == nil || !t.open() && !t.refused {
			s.host.Stall()
		}
	}
}

// AwaitsTwins reports whether a switchover should wait for it. After one, its link may end at once.
func (s *Session) AwaitsTwins() bool {
	routes := s.shared.Routes
	if s.turn.Now-routes.HeldSince >= readyPatience || s.client.ReadPort || !s.Lingers() {
		return false
	}
	return slices.ContainsFunc(routes.Heirs, func(srv *links.Server) bool {
		if t := s.twinOn(srv); t != nil {
			return srv.Problem() == nil && !t.refused && (t.link == nil || t.link.Asking())
		}
		return srv.HasPlenty()
	})
}

// moveTo reports false if a twin is of no use, so that the session has to take a link as any other does.
func (s *Session) moveTo(srv *links.Server) bool {
	m, own := &s.move, s.path.own
	t := s.twinOn(srv)
	if t == nil && own != nil {
		if !srv.HasPlenty() {
			return s.awaitTurn()
		}
		t = s.addTwin(srv)
	}
	if t == nil || t.refused {
		return false
	}
	m.to = t
	s.host.Stall()
	if !t.open() || !s.idle() {
		return true
	}
	for _, other := range slices.Clone(m.twins) {
		if other != t {
			s.dropTwin(other)
		}
	}
	t.link.Join(s.poolOn(srv))
	m.stage, m.deadline = tuning, s.turn.Now+cutPatience
	if m.mayCut = own != nil && !s.state.Midway(); m.mayCut {
		s.tuneToCuts(own, "SUBSCRIBE")
		s.tuneToCuts(t.link, "SUBSCRIBE")
	}
	s.carryOn()
	return true
}

// awaitTurn keeps a subscriber where it is while others move, as each of them frees a link.
func (s *Session) awaitTurn() bool {
	m := &s.move
	s.dropTwins()
	s.host.Stall()
	m.turnBy = cmp.Or(m.turnBy, s.turn.Now+turnPatience)
	m.queued = s.shared.twins > 0 && s.turn.Now < m.turnBy
	return m.queued
}

func (s *Session) tuneToCuts(k *links.Link, command string) {
	k.Spoil()
	k.Ask(resp.NewCommand(command, s.shared.Book.CutChannel()), links.Traits{Confirmed: true}, func(reply []byte) {
		s.move.mayCut = s.move.mayCut && !resp.IsError(reply)
	})
}

// carryOn takes a move as far as it can go now.
func (s *Session) carryOn() {
	m, t, own := &s.move, s.move.to, s.path.own
	s.host.Stall()
	if m.stage == tuning && own != nil && !own.Asking() && !t.link.Asking() {
		if m.stage = cutting; m.mayCut {
			m.since, m.deadline = s.shared.Book.Next(), s.turn.Now+cutPatience
		} else {
			m.deadline = s.turn.Now + uncutOverlap
			t.overlap.Mark()
		}
	}
	oldCut, newCut := t.overlap.Cuts()
	deadline := m.deadline
	if own != nil && (own.Asking() || newCut) && s.formerMasterFollows() {
		deadline += stallPatience // Giving up would lose the messages that are on their way.
	}
	switch {
	case m.stage == joining && !t.link.Asking():
		s.arrive()
	case m.stage == joining:
	case own != nil && s.BackedUp() && !own.Server().Retired():
		s.dropTwin(t) // Its backlog is in Redis, and would go with the link.
	case own == nil && (!oldCut || newCut), s.turn.Now >= deadline, t.full():
		if inherits, _ := s.shared.Routes.Inherits(m.term); inherits && own != nil && !t.full() {
			t.overlap.CaughtUp()
		}
		if s.closeOwnLink(); m.to == t {
			m.stage = joining
			s.tuneToCuts(t.link, "UNSUBSCRIBE") // Its answer comes after all that the old link can have brought.
		}
	case m.since != 0:
		s.shared.Book.PublishCut(m.since)
	}
}

// formerMasterFollows reports whether the master has changed under the subscriber, and the former one follows it.
func (s *Session) formerMasterFollows() bool {
	inherits, _ := s.shared.Routes.Inherits(s.move.term)
	return inherits && s.move.term != s.shared.Routes.Term
}

// arrive makes the twin's link the session's own.
func (s *Session) arrive() {
	m, t := &s.move, s.move.to
	oldCut, newCut := t.overlap.Cuts()
	// A former master that lacked anything has had a full resync, which delivers no message.
	inherits, known := s.shared.Routes.Inherits(m.term)
	if !known && oldCut && !t.full() {
		return
	}
	if !inherits && !s.client.ReadPort { // The read port's twins are too new to have heard what it skipped.
		t.overlap.Uncut()
	}
	*m = move{term: s.shared.Routes.Term}
	s.shared.twins--
	t.overlap.Join(s.buffers(), s.push)
	t.link.Pass(s)
	s.resume(t.link)
	if !oldCut || !newCut || !inherits {
		s.mayHaveMissed()
	}
}

// isMarker reports whether a frame is a marker, and so not for the client. If it is the cut that a move waits for, onCut is called.
func (s *Session) isMarker(frame []byte, onCut func()) bool {
	cut := s.shared.Book.CutIn(frame)
	if m := &s.move; m.since != 0 && cut >= m.since {
		onCut()
		s.host.Wake()
	}
	return cut != 0 || proof.IsMarker(frame)
}

// heardCut ends the session's own link at the cut.
func (s *Session) heardCut() {
	s.move.to.overlap.CutOld()
	s.closeOwnLink()
}

func (s *Session) leftAtCut() bool {
	if s.move.to == nil {
		return false
	}
	oldCut, _ := s.move.to.overlap.Cuts()
	return oldCut
}

// notePassed tells the twins of a message that the client gets.
func (s *Session) notePassed(frame []byte) {
	if s.move.stage == tuning && s.path.own.Asking() {
		s.move.deadline = s.turn.Now + cutPatience // The old link is working off a backlog.
	}
	for _, t := range s.move.twins {
		if t.link != nil {
			t.overlap.Passed(frame)
		}
	}
}

func (s *Session) mayHaveMissed() {
	if s.state.Subscribed() && s.shared.Config.DisconnectOnFailure {
		s.drop("its link to Redis has ended, so it may miss messages")
	}
}

// twinOn goes by the process, whose Server changes with its role.
func (s *Session) twinOn(srv *links.Server) *twin {
	if i := slices.IndexFunc(s.move.twins, func(t *twin) bool { return t.server.RunID == srv.RunID }); i >= 0 {
		return s.move.twins[i]
	}
	return nil
}

func (s *Session) addTwin(srv *links.Server) *twin {
	t := &twin{Client: s, session: s, server: srv}
	s.move.twins = append(s.move.twins, t)
	s.shared.twins++
	return t
}

// dropTwin closes a twin, and calls off a move to it.
func (s *Session) dropTwin(t *twin) {
	m, own := &s.move, s.path.own
	m.twins = slices.DeleteFunc(m.twins, func(other *twin) bool { return other == t })
	s.shared.twins--
	m.retryAt = s.turn.Now + world.Tick
	s.host.Wake()
	if m.to == t {
		if own == nil {
			t.overlap.Join(s.buffers(), s.push) // What it has brought is not brought again.
			s.mayHaveMissed()
		} else if m.stage > subscribing && !s.state.Midway() {
			s.tuneToCuts(own, "UNSUBSCRIBE")
		}
		m.to, m.stage, m.since = nil, subscribing, 0
	}
	t.close()
}

func (s *Session) dropTwins() {
	for len(s.move.twins) > 0 {
		s.dropTwin(s.move.twins[0])
	}
}
