package proxy

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// An origin says who wants a request's reply.
type origin uint8

const (
	fromClient origin = iota
	fromProbe         // tells whether a client that has not logged in needs to
	fromMarker
	fromProxy // any other command of the proxy's own; see link.ask
	fromPush  // no command at all: a push that keeps its place behind a delayed reply
)

// An outcome is what became of the latest sending of a request.
type outcome uint8

const (
	replied outcome = iota // the reply is final
	refused                // it did not run
	lost                   // the link ended before the reply
	suspect                // there is a reply, but perhaps from a history that has not survived
)

// A request is one command, from its arrival until its reply is passed on.
type request struct {
	next       *request // in one of its session's queues
	nextOnLink *request
	session    *session // nil if no session is waiting for it
	origin     origin
	onReply    func(reply []byte) // for fromProxy

	frame resp.Command // pooled, and kept so that it can be sent again
	size  int          // of the frame as it arrived
	spec  commands.Spec
	reply []byte // pooled

	arrived moment
	started moment // for a blocking command, when its timeout began to run
	last    bool   // the connection ends with its reply
	held    bool   // it has been counted as held
	resent  bool
	// openEnded marks an XREAD whose "$" could not be pinned.
	openEnded bool

	// attempts are the sendings that may have left something on some server.
	attempts []attempt
	provedIn uint64 // the term in which they were last proved absent

	sending
}

// sending describes the latest time that a request was sent.
type sending struct {
	sentAt       moment
	term         uint64
	end          uint64 // where it ends in its link's byte stream
	effect       commands.Effect
	queued       bool // inside MULTI, where it only runs with EXEC
	scripted     bool // a script had a hand in its reply
	expanded     bool // an EVALSHA that went out as EVAL
	partsLeft    int  // confirmations still to come, for a subscription
	leading      mark // the marker that came before it
	trailing     mark // the earliest marker that can have come after it
	outcome      outcome
	awaitsCopies bool // durable mode has yet to confirm it
	answeredAt   moment
	ended        uint64 // the next marker number when it was answered
}

// blocks reports whether Redis may take any time to answer.
func (r *request) blocks() bool {
	return !r.queued && (r.spec.Kind == commands.Blocking || r.spec.Kind == commands.Wait)
}

// A queue is a session's requests at one stage, in order.
type queue struct {
	head, tail *request
	len, bytes int
}

func (q *queue) push(r *request) {
	if q.tail == nil {
		q.head = r
	} else {
		q.tail.next = r
	}
	q.tail = r
	q.len++
	q.bytes += r.size
}

func (q *queue) pop() *request {
	r := q.head
	if q.head, r.next = r.next, nil; q.head == nil {
		q.tail = nil
	}
	q.len--
	q.bytes -= r.size
	return r
}

// prepend moves all of front to the head of q.
func (q *queue) prepend(front queue) {
	if front.len == 0 {
		return
	}
	if front.tail.next = q.head; q.tail == nil {
		q.tail = front.tail
	}
	q.head, q.len, q.bytes = front.head, q.len+front.len, q.bytes+front.bytes
}

// A linkQueue is the requests that a link owes replies to, in order.
type linkQueue struct{ head, tail *request }

func (q *linkQueue) empty() bool { return q.head == nil }

func (q *linkQueue) push(r *request) {
	if q.tail == nil {
		q.head = r
	} else {
		q.tail.nextOnLink = r
	}
	q.tail = r
}

func (q *linkQueue) pop() *request {
	r := q.head
	if q.head, r.nextOnLink = r.nextOnLink, nil; q.head == nil {
		q.tail = nil
	}
	return r
}

// A requestPool recycles requests, so that forwarding allocates nothing.
type requestPool struct {
	free   []*request
	unused int // the fewest that were free at any time since the last trim
	lent   int
}

func (l *loop) newRequest(from origin) *request {
	p := &l.spare
	p.lent++
	if len(p.free) == 0 {
		return &request{origin: from}
	}
	last := len(p.free) - 1
	r := p.free[last]
	p.free[last] = nil
	p.free, p.unused, r.origin = p.free[:last], min(p.unused, last), from
	return r
}

func (l *loop) free(r *request) {
	l.buffers.Put(r.frame)
	l.buffers.Put(r.reply)
	*r = request{}
	l.spare.free = append(l.spare.free, r)
	l.spare.lent--
}

func (p *requestPool) trim() {
	keep := len(p.free) - p.unused
	clear(p.free[keep:])
	p.free, p.unused = p.free[:keep], keep
}

// setReply replaces a request's reply with one of the proxy's own.
func (l *loop) setReply(r *request, reply []byte) {
	l.buffers.Put(r.reply)
	r.reply = l.buffers.Append(nil, reply)
}
