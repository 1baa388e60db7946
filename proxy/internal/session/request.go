package session

import (
	"unsafe"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/world"
)

// An origin says who wants a request's reply.
type origin uint8

const (
	fromClient origin = iota
	fromProbe         // tells whether a client that has not logged in needs to
	fromUndo          // puts back what a pop took after its client had been told of a timeout
	fromPush          // no command at all: a push that keeps its place behind a delayed reply
)

// An outcome is what became of the latest sending of a request.
type outcome uint8

const (
	replied outcome = iota // the reply is final
	refused                // it did not run, or is a read whose reply was let go
	lost                   // the link ended before the reply
	suspect                // there is a reply, but perhaps from a history that has not survived
)

// A request is one command, or a run of them, from its arrival until its reply is passed on.
type request struct {
	next   *request // in one of the queues
	origin origin

	frame resp.Command // pooled, and kept so that it can be sent again
	size  int          // of the frame as it arrived
	spec  commands.Spec
	reply []byte // pooled

	arrived world.Moment
	started world.Moment // when a blocking command or a login was first next in line
	last    bool         // the connection ends with its reply
	held    bool         // it has been counted as held
	resent  bool
	failed  bool // the proxy has answered it with an error about the failover
	// partial says that the frame is only the first words of a command too large to keep, and spent that this has gone.
	partial, spent bool
	// timedOut marks a blocking command whose client has been given its null. Its reply is not passed on.
	timedOut bool
	// openEnded marks an XREAD whose "$" could not be pinned.
	openEnded bool
	// silenced counts the servers that had it and never answered, and lostBy is the latest.
	silenced uint8
	lostBy   *links.Server

	// attempts are the sendings that may have left something on some server.
	attempts []proof.Attempt
	provedIn uint64 // the term in which they were last proved absent

	run
	trip
}

// A trip describes the latest time that a request was sent.
type trip struct {
	sentAt       world.Moment
	term         uint64
	effect       commands.Effect
	queued       bool // inside MULTI, where it only runs with EXEC
	scripted     bool // a script had a hand in its reply
	slow         bool // it may keep a server from answering anyone
	expanded     bool // an EVALSHA that went out as EVAL
	streamed     bool // its reply has been passed on in pieces
	outcome      outcome
	demoted      *links.Server // ran its script, and seems to have been a replica by then
	awaitsCopies bool          // durable mode has yet to confirm it
	partsLeft    int           // confirmations still to come, for a subscription
	leading      proof.Mark    // the marker that came before it
	trailing     proof.Mark    // the earliest marker that can have come after it
	behind       proof.Mark    // the marker that Redis runs when a blocking command has ended
	answeredAt   world.Moment
	ended        uint64 // the next marker number when it was answered
}

const requestSize = int(unsafe.Sizeof(request{}))

// blocks reports whether Redis may take any time to answer.
func (r *request) blocks() bool {
	return !r.queued && (r.spec.Kind == commands.Blocking || r.spec.Kind == commands.Wait)
}

// pops reports whether r blocks until there is something to take or to read.
func (r *request) pops() bool { return !r.queued && r.spec.Kind == commands.Blocking }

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
	q.len += 1 + r.more
	q.bytes += r.size
}

func (q *queue) pop() *request {
	r := q.head
	if q.head, r.next = r.next, nil; q.head == nil {
		q.tail = nil
	}
	q.len -= 1 + r.more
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

// A requestPool recycles requests, so that forwarding allocates nothing.
type requestPool struct {
	free   []*request
	unused int // the fewest that were free at any time since the last trim
	lent   int
}

func (p *requestPool) get(from origin) *request {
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

func (p *requestPool) put(buffers *buffer.Pool, r *request, reuse bool) {
	buffers.Put(r.frame)
	buffers.Put(r.reply)
	p.lent -= 1 + r.more
	if *r = (request{}); reuse {
		p.free = append(p.free, r)
	}
}

func (p *requestPool) trim() {
	keep := len(p.free) - p.unused
	clear(p.free[keep:])
	p.free, p.unused = p.free[:keep], keep
}

func (s *Session) free(r *request) { s.shared.requests.put(s.buffers(), r, true) }

// setReply replaces a request's reply with one of the proxy's own.
func (s *Session) setReply(r *request, reply []byte) {
	s.buffers().Put(r.reply)
	r.reply = s.buffers().Append(nil, reply)
	r.failed = resp.HasPrefix(reply, "-MASTERDOWN ") || resp.HasPrefix(reply, "-UNCERTAIN ") || resp.HasPrefix(reply, "-NOREPLICAS ")
}

// setFrame replaces a request's command.
func (s *Session) setFrame(r *request, words []string) {
	s.buffers().Put(r.frame)
	r.frame = s.buffers().Append(nil, resp.NewCommand(words...))
}
