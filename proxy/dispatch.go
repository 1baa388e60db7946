package proxy

import (
	"time"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
)

// bulkyFor is how long a session stays off the shared links after a large value or a deep pipeline.
const bulkyFor = time.Second

// ahead is the part of a session's state that can change in the middle of a pipeline.
// Every other change is sent alone, so that the acknowledged state is always current.
type ahead struct {
	queueing    traits // of the transaction that has been opened, if one has
	cachingNext bool   // CLIENT CACHING applies to the next command
	alone       bool   // nothing may follow what is in flight
	subscribing bool   // only subscriptions are in flight
}

// dispatch sends waiting requests in order, until one has to wait. It reports whether any went.
func (s *session) dispatch() (progress bool) {
	for !s.recovering && !s.ending {
		if s.idle() {
			s.ahead = ahead{queueing: s.tx.traits, cachingNext: s.caching != nil}
		}
		r := s.waiting.head
		if r == nil {
			s.stopHoldingIfDone()
			break
		}
		if s.gone && s.outage || !s.step(r) {
			break
		}
		progress = true
	}
	return progress
}

// step sends r or answers it, and reports false if it must wait.
func (s *session) step(r *request) bool {
	if s.backedUp() || s.windowFull() {
		return false
	}
	if s.tunnel {
		return s.passThrough(r)
	}
	if s.provedIn != 0 && s.provedIn != s.term {
		s.proveAgain()
		return false
	}
	s.foresee(r)
	if !s.idle() && (s.alone || s.goesAlone(r) || s.subscribing != r.spec.Subscription()) {
		return false
	}
	if reply := s.localReply(r); reply != nil {
		return s.answer(r, reply)
	}
	k, wait := s.linkFor(r)
	if k != nil && s.config.Durable && s.needsCopies(r) {
		wait = s.awaitReplicas(k.server)
	}
	if k == nil || wait != nil {
		return s.hold(r, wait)
	}
	if !s.prepare(k, r) {
		return s.hold(r, onItsWay)
	}
	s.send(k, r)
	return true
}

// foresee works out what r would do if it were sent now.
func (s *session) foresee(r *request) {
	r.sending = sending{effect: r.spec.Effect, scripted: r.spec.RunsScript()}
	switch kind := r.spec.Kind; {
	case !s.queueing.open:
		if s.subscribed() && !s.profile.resp3 {
			r.effect = commands.Read // Redis refuses it.
		}
	case kind == commands.Exec:
		r.effect, r.scripted = s.queueing.effect, s.queueing.scripts
	case isQueued(kind):
		r.effect, r.scripted, r.queued = commands.Read, false, true
	}
}

func (s *session) goesAlone(r *request) bool {
	switch {
	case r.queued:
		return s.needsTunnel(r) || r.spec.Kind == commands.Wait
	case r.spec.Kind == commands.Exec:
		return s.queueing.changesState
	}
	return r.spec.Alone
}

// localReply returns the reply to a request that Redis is not to see.
func (s *session) localReply(r *request) []byte {
	switch {
	case r.reply != nil:
		return r.reply
	case r.spec.Kind == commands.Quit:
		r.last = true
		return replyOK
	case r.spec.Kind == commands.HTTP:
		return []byte{} // A web page may be trying to reach Redis. See answer.
	case r.spec.Kind == commands.Exec && s.queueing.open:
		return s.vetoExec()
	case r.spec.Kind == commands.Wait && !s.readPort:
		return s.vetoWait(r)
	case r.spec.Kind == commands.Blocking && !r.queued:
		return s.timeOutWhileHeld(r)
	}
	return nil
}

// answer gives r a reply of the proxy's own, once all before it have theirs.
// An empty reply ends the session.
func (s *session) answer(r *request, reply []byte) bool {
	if !s.idle() {
		return false
	}
	if len(reply) == 0 {
		s.drop("it sent " + r.name() + ", which the proxy cannot pass on here")
		return false
	}
	if r.reply == nil {
		s.setReply(r, reply)
	}
	s.keepLinkInStep(r)
	r.effect, r.outcome = commands.Read, replied
	s.answered.push(s.waiting.pop())
	s.deliver()
	return true
}

// linkFor returns the link that r can go on now, or else what it is waiting for.
func (s *session) linkFor(r *request) (*link, *obstacle) {
	srv, wait := s.destination()
	switch {
	case wait != nil:
		return nil, wait
	case s.link != nil && s.link.server != srv:
		return nil, onItsWay
	case s.readPort && srv.Master && r.effect == commands.Unknown:
		return nil, &obstacle{reply: replyReadOnly, final: true}
	}
	if r.size >= buffer.Large || s.sent.len >= maxSharedInFlight {
		s.bulkyUntil = s.now + bulkyFor
	}
	p := s.sharedPool(r, srv)
	if p == nil {
		return s.ownLink(srv)
	}
	k, wait := p.sharedLink(s)
	if s.link != nil && s.link != k {
		return nil, nil
	}
	return k, wait
}

// destination returns the server that the session's commands belong on.
func (s *session) destination() (*server, *obstacle) {
	var srv *server
	if s.readPort {
		srv = s.reader()
	}
	if srv == nil || srv.Master {
		if srv = s.master; s.heldReason != "" {
			return nil, masterDown(s.heldReason)
		}
	}
	switch {
	case s.cutFrom != nil && !s.cutFrom.retired:
		return nil, masterDown(srv.Addr + " closed the connection")
	case s.refusedBy == srv && s.now < s.retryAt:
		return nil, masterDown(srv.Addr + " answers " + s.refusal)
	}
	return srv, nil
}

// sharedPool returns the pool whose shared link r can use, if it can use one.
func (s *session) sharedPool(r *request, srv *server) *pool {
	if s.own != nil || r.spec.Own || s.now < s.bulkyUntil || s.stateful() {
		return nil
	}
	if r.spec.Kind == commands.Login {
		return s.poolAfterLogin(r, srv)
	}
	if !s.profile.loggedIn {
		return nil
	}
	return s.poolOn(srv)
}

// prepare has Redis asked whatever r needs first. It reports whether r is ready.
func (s *session) prepare(k *link, r *request) bool {
	switch {
	case s.needsTunnel(r):
		return k.inFlight.empty()
	case r.queued:
	case r.spec.Kind == commands.Blocking:
		s.pinStreamEnds(k, r)
	case r.spec.Kind == commands.Wait && !s.readPort:
		s.catchUpForWait(k, r)
	}
	return k.asking == 0 && !s.ending
}

func (s *session) send(k *link, r *request) {
	if s.needsTunnel(r) {
		s.openTunnel()
		return
	}
	s.waiting.pop()
	s.markBefore(k, r)
	wire := r.frame
	switch kind := r.spec.Kind; {
	case kind == commands.EvalSHA:
		wire = s.withScript(k, r)
	case kind == commands.ReplyMode:
		wire = checkReplyMode(r.frame)
	case r.blocks():
		wire = s.withTimeLeft(r)
	}
	r.term, r.trailing = s.term, mark{k.trail, s.nextMarker}
	if s.config.Durable && s.needsCopies(r) {
		k.owesMarker = true
	}
	if r.resent {
		s.counts.Replayed++
	}
	k.send(r, wire)
	s.sent.push(r)
	s.link = k

	s.alone, s.subscribing = s.goesAlone(r), r.spec.Subscription()
	s.cachingNext = r.spec.Kind == commands.Caching
	s.foreseeTransaction(k, r)
}

func (r *request) name() string {
	args := r.frame.Args()
	return string(args.Next())
}
