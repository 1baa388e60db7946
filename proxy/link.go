package proxy

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/upstream"
)

// A link is a connection to Redis that carries clients' commands, under their login.
type link struct {
	*loop
	server   *server
	pool     *pool
	identity upstream.Identity
	owner    *session // nil while it is shared or idle

	socket  *poll.Socket
	out     buffer.Outbox
	in      buffer.Inbox
	scanner resp.ReplyScanner
	scanned int // bytes of the inbox that belong to the reply being read

	inFlight        linkQueue
	queued, written uint64 // bytes, since it was opened
	asking          int    // commands of the proxy's own in flight
	scriptsRunning  int
	heardAt         moment

	trail      *trail
	lastMarker uint64
	marked     bool // the batch being filled has a marker
	owesMarker bool // a durable write has no marker after it yet

	used      bool // it has had state that no other session may inherit
	surplus   bool // it goes back to its pool when its replies are in
	finishing bool // nothing more is to be sent
	hungUp    bool
	isUnsent  bool
	closed    bool
}

// send adds a request to the batch that goes out at the end of this turn.
func (k *link) send(r *request, wire []byte) {
	k.write(wire)
	r.sentAt, r.end = k.now, k.queued
	k.inFlight.push(r)
	if r.scripted {
		k.scriptsRunning++
	}
}

func (k *link) write(wire []byte) {
	k.out.Lend(&k.buffers, wire)
	k.queued += uint64(len(wire))
	k.flushSoon()
}

// ask sends a command of the proxy's own. onReply is not called if the link ends first.
func (k *link) ask(cmd resp.Command, onReply func(reply []byte)) *request {
	r := k.newRequest(fromProxy)
	r.frame, r.onReply = k.buffers.Append(nil, cmd), onReply
	k.asking++
	k.send(r, r.frame)
	return r
}

func (k *link) flushSoon() {
	if !k.isUnsent {
		k.isUnsent = true
		k.unsent = append(k.unsent, k)
	}
}

func (k *link) flush() {
	if k.closed {
		return
	}
	k.markAfter()
	k.isUnsent, k.marked = false, false
	n, err := k.out.Flush(&k.buffers, k.socket)
	k.written += uint64(n)
	if err != nil {
		// Redis may have said why. Reading finds that, and then the end.
		k.out.Reset(&k.buffers)
		k.socket.CloseWrite()
		k.hungUp = true
	}
	if k.finishing && k.out.Len() == 0 {
		k.socket.CloseWrite()
	}
	if k.owner != nil && k.owner.tunnel && n > 0 {
		k.owner.wake()
	}
	k.watch()
}

// closeWrite passes a client's hang-up on, so that Redis treats it as it would directly.
func (k *link) closeWrite() {
	if !k.finishing {
		k.finishing, k.used = true, true
		k.flushSoon()
	}
}

// watch stops reading for an owner that is behind, which leaves the buffering and its limits to Redis.
func (k *link) watch() {
	if k.closed {
		return
	}
	what := poll.HungUp
	if k.wantsInput() {
		what |= poll.Readable
	}
	if k.out.Len() > 0 && !k.isUnsent {
		what |= poll.Writable
	}
	if k.socket.Watch(what) != nil {
		k.close()
	}
}

func (k *link) wantsInput() bool {
	return k.owner == nil || !k.owner.backedUp() || k.hungUp || k.server.retired
}

// Ready implements poll.Handler.
func (k *link) Ready(ready poll.Readiness) {
	if ready&poll.HungUp != 0 {
		k.hungUp = true
	}
	if ready&poll.Writable != 0 {
		k.flushSoon()
	}
	if ready&(poll.Readable|poll.HungUp) != 0 && k.wantsInput() {
		k.read()
	}
}

func (k *link) read() {
	n, err := k.in.Fill(&k.buffers, k.socket, k.scanned+k.scanner.Needs())
	if err != nil {
		k.cutByServer()
		return
	}
	if n == 0 {
		return
	}
	k.heardAt = k.now
	if k.owner != nil && k.owner.tunnel {
		k.owner.emit(k.in.Take(&k.buffers, len(k.in.Bytes())))
		return
	}
	for !k.closed && len(k.in.Bytes()) > k.scanned {
		n, whole, err := k.scanner.Scan(k.in.Bytes()[k.scanned:])
		if k.scanned += n; err != nil {
			k.log.Warn("closing a link to Redis", "addr", k.server.Addr, "error", err)
			k.close()
		} else if whole {
			frame := k.in.Take(&k.buffers, k.scanned)
			k.scanned = 0
			k.receive(frame)
		}
	}
	if !k.closed && k.inFlight.empty() && (k.surplus || k.server.retired) {
		k.pool.takeBack(k)
	}
}

// receive matches a whole frame, which it takes over, with the request that it answers.
func (k *link) receive(frame []byte) {
	r := k.inFlight.head
	if r == nil || isPush(frame, r, k.owner) {
		if k.owner != nil {
			k.owner.push(frame)
		} else {
			k.buffers.Put(frame)
		}
		return
	}
	if r.spec.Subscription() && r.session != nil {
		if !r.session.collectConfirmation(r, frame) {
			return
		}
	} else {
		r.reply = frame
	}
	k.inFlight.pop()
	if r.scripted {
		k.scriptsRunning--
	}
	// Redis hangs up after a protocol error, and sends it before it has read the whole request.
	fatal := r.end > k.written || !r.scripted && bytes.HasPrefix(r.reply, []byte("-ERR Protocol error: "))
	if fatal {
		k.out.Reset(&k.buffers)
		r.last = k.owner != nil
	}
	switch {
	case r.session != nil:
		r.session.onReply(k, r)
	case r.origin == fromMarker:
		k.markerAnswered(r)
		k.free(r)
	case r.origin == fromProxy:
		k.asking--
		if k.owner != nil {
			k.owner.wake()
		}
		r.onReply(r.reply)
		k.free(r)
	default:
		k.free(r)
	}
	if fatal {
		k.close()
	}
}

// close ends the link. Whatever was in flight goes back to its session to be resolved.
func (k *link) close() {
	if k.closed {
		return
	}
	k.closed = true
	k.socket.Abort()
	k.out.Reset(&k.buffers)
	k.in.Reset(&k.buffers)
	delete(k.links, k)
	k.pool.remove(k)
	k.trail.endedAt = k.now
	for !k.inFlight.empty() {
		if r := k.inFlight.pop(); r.session != nil {
			r.session.onLoss(k, r)
		} else {
			k.free(r)
		}
	}
	if s := k.owner; s != nil {
		k.owner, s.own = nil, nil
		s.onOwnLinkGone()
	}
}

// sealed reports whether a marker sent now would be taken as part of the owner's commands.
func (k *link) sealed() bool {
	s := k.owner
	return s != nil && (s.queueing.open || s.cachingNext || s.tunnel ||
		!s.profile.resp3 && (s.subscribed() || s.subscribing))
}
