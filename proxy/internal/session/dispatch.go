package session

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/world"
)

// A client with this much in flight is slowed down.
const (
	maxInFlight      = 4096
	maxInFlightBytes = 8 << 20
)

// ahead is the part of a session's state that can change in the middle of a pipeline.
// Every other change is sent alone, so that the acknowledged state is always current.
type ahead struct {
	tx          state.Traits // of the transaction that has been opened, if one has
	cachingNext bool         // CLIENT CACHING applies to the next command
	alone       bool         // nothing may follow what is in flight
	subscribing bool         // only subscriptions are in flight
}

// dispatch sends waiting requests in order, until one has to wait. It reports whether any went.
func (s *Session) dispatch() (progress bool) {
	for !s.phase.resolves() && s.phase < ending {
		if s.idle() {
			s.ahead = ahead{tx: s.state.Tx.Traits, cachingNext: s.state.CachingNext()}
		}
		r := s.waiting.head
		if r == nil {
			if s.idle() {
				s.stopHolding()
			}
			break
		}
		givenUp := s.in.forsakenAt != 0 || s.in.gone && s.phase.outage()
		if givenUp && !r.timedOut && r.origin != fromUndo || !s.step(r) {
			break
		}
		progress = true
	}
	return progress
}

// step sends r or answers it, and reports false if it must wait.
func (s *Session) step(r *request) bool {
	if s.BackedUp() || s.windowFull() {
		return false
	}
	if s.phase == tunnelling {
		return s.passThrough(r)
	}
	if s.provedIn != 0 && s.provedIn != s.shared.Routes.Term {
		s.proveAgain()
		return false
	}
	s.foresee(r)
	if !s.idle() && (s.ahead.alone || s.goesAlone(r) || s.ahead.subscribing != r.spec.Subscription()) {
		return false
	}
	if r.spec.Kind == commands.Wait && !s.knowsFateOfWrites() {
		return s.hold(r, links.OnItsWay)
	}
	if reply := s.localReply(r); reply != nil {
		return s.answer(r, reply)
	}
	k, wait := s.linkFor(r)
	if k != nil && k.Identity().NeedsReplicas && s.writesData(r, r.effect|r.spec.Effect) { // Inside MULTI it applies as r is queued.
		wait = s.shared.Routes.AwaitReplicas()
	}
	if k != nil && wait == nil && s.needsCopies(r) {
		wait = s.awaitReplicas(k.Server())
	}
	if k == nil || wait != nil {
		return s.hold(r, wait)
	}
	if !s.prepare(k, r) {
		return s.hold(r, links.OnItsWay)
	}
	s.send(k, r)
	return true
}

// writesData reports whether r, with this effect, changes the master's data. A message is not data.
func (s *Session) writesData(r *request, effect commands.Effect) bool {
	return effect&commands.Write != 0 && r.spec.Kind != commands.Publish && !s.client.ReadPort
}

func (s *Session) windowFull() bool {
	count := s.sent.len + s.answered.len
	return count >= maxInFlight || count > 0 && s.sent.bytes+s.answered.bytes+count*requestSize >= s.shared.share(8, maxInFlightBytes)
}

// foresee works out what r would do if it were sent now.
func (s *Session) foresee(r *request) {
	r.trip = trip{effect: r.spec.Effect, scripted: r.spec.RunsScript(), slow: !r.spec.Quick && r.spec.Opaque()}
	switch tx := &s.ahead.tx; {
	case !tx.Open:
		if s.state.OnlySubscribes() {
			r.effect = commands.Read // Redis refuses it.
		}
	case r.spec.Kind == commands.Exec:
		r.effect, r.scripted, r.slow = tx.Effect, tx.Scripts, tx.Slow
	case r.spec.Queued():
		r.trip = trip{queued: true}
	}
}

func (s *Session) goesAlone(r *request) bool {
	switch {
	case r.queued:
		return r.needsTunnel() || r.spec.Kind == commands.Wait || r.partial
	case r.spec.Kind == commands.Exec:
		return s.ahead.tx.ChangesState
	}
	return r.spec.Alone
}

// localReply returns the reply to a request that Redis is not to see.
func (s *Session) localReply(r *request) []byte {
	switch {
	case r.reply != nil:
		return r.reply
	case r.spec.Kind == commands.Plain:
	case r.spec.Credentials:
		return s.checkedMeanwhile(r)
	case r.spec.Kind == commands.Quit:
		r.last = true
		return replyOK
	case r.spec.Kind == commands.HTTP:
		return []byte{} // A web page may be trying to reach Redis. See answer.
	case r.spec.Kind == commands.Exec && s.ahead.tx.Open:
		return s.vetoExec()
	case r.spec.Kind == commands.Wait && !s.client.ReadPort:
		return s.vetoWait(r)
	case r.timedOut:
		return s.nullArray()
	case r.spec.Kind == commands.ByID, r.spec.Kind == commands.Tracking:
		if _, ambiguous := s.ids().translate(r.frame, ""); ambiguous {
			return replyAmbiguousID
		}
	}
	return nil
}

// answer gives r a reply of the proxy's own, once all before it have theirs.
// An empty reply ends the session.
func (s *Session) answer(r *request, reply []byte) bool {
	if !s.idle() {
		return false
	}
	if len(reply) == 0 {
		s.drop("it sent " + string(r.frame.Arg(0)) + ", which the proxy cannot pass on here")
		return false
	}
	if r.reply == nil {
		s.setReply(r, reply)
	}
	s.endUpload(r)
	s.keepLinkInStep(r)
	r.effect, r.outcome = commands.Read, replied
	s.answered.push(s.waiting.pop())
	s.deliver()
	return true
}

// prepare has Redis asked whatever r needs first. It reports whether r is ready.
func (s *Session) prepare(k *links.Link, r *request) bool {
	switch {
	case r.needsTunnel(), r.spec.Credentials:
		return k.Idle()
	case r.queued:
	case r.spec.Kind == commands.Blocking:
		s.pinStreamEnds(k, r)
	case r.spec.Kind == commands.Wait && !s.client.ReadPort:
		s.catchUpForWait(k, r)
	}
	return (k != s.path.own || !k.Asking()) && s.phase < ending
}

var replyOnCommand = resp.NewCommand("CLIENT", "REPLY", "ON")

func (s *Session) send(k *links.Link, r *request) {
	if r.needsTunnel() {
		s.openTunnel()
		return
	}
	wire := r.frame
	switch kind := r.spec.Kind; {
	case kind == commands.EvalSHA:
		wire = s.withScript(k, r)
	case kind == commands.Scan, kind == commands.ByID, kind == commands.Tracking:
		wire = s.expand(k, r.spec, r.frame)
	case kind == commands.ReplyMode && state.IsReplyMode(r.frame):
		wire = replyOnCommand // Redis refuses it just when it would refuse the client's, and it changes nothing.
	case r.blocks():
		wire = s.withTimeLeft(r)
	}
	if r.partial {
		wire, r.spent, s.in.upload = nil, true, uploading
	}
	s.markBefore(k, r)
	r.leading, r.trailing = k.Marks()
	r.term, r.sentAt = s.shared.Routes.Term, s.turn.Now
	if s.needsCopies(r) {
		k.OweMarker()
	}
	if r.resent {
		s.shared.Counts.Replayed++
	}
	traits := links.Traits{
		Fenced: s.needsFence(r), Login: r.spec.Credentials, Confirmed: r.spec.Subscription(),
		MayBlock: r.blocks() || r.spec.MayBlock && !r.queued, Partial: r.partial, More: r.more,
	}
	var overdueAt world.Moment
	if r.pops() {
		overdueAt = s.overdueAt(r)
		traits.BlocksFor = max(overdueAt-s.turn.Now, 0)
	}
	s.sent.push(s.waiting.pop())
	s.path.link = k
	k.Send(s, wire, traits)
	if r.pops() {
		k.Remind(overdueAt)
		s.markBehind(k, r)
	}

	s.ahead.alone, s.ahead.subscribing = s.goesAlone(r), r.spec.Subscription()
	s.ahead.cachingNext = r.spec.Kind == commands.Caching
	s.foreseeTransaction(k, r)
}

// needsFence reports whether Redis might drop or split the reply to r. A subscriber in RESP2
// can send no such command, and a monitor's lines cannot be told from the rest of an error.
func (s *Session) needsFence(r *request) bool {
	fenced := r.spec.Fenced && !s.ahead.tx.Open || r.spec.Kind == commands.Exec && s.ahead.tx.Fenced
	return fenced && !s.state.OnlySubscribes() && !s.state.Monitoring()
}
