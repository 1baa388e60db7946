package sim

import (
	"context"
	"fmt"
	"math"
	"slices"

	"mooring/internal/resp"
)

// A node is a Redis server as it is from 7.2 on, and unpatched.
type node struct {
	*run
	addr, runID          string
	upstream             *node // whom it follows, unless it is a master
	parked               bool  // it follows nobody, and is no master
	dead, frozen, paused bool
	lagging, copying     bool
	history, continues   string // its replication IDs

	log     []entry
	written map[string]bool
	scripts map[string]bool
	conns   []*connection
}

// An entry is a write or a message in the replication stream.
type entry struct {
	serial           int
	write            string
	channel, message string
	more             bool // of the same transaction follows
}

func (n *node) isMaster() bool { return n.upstream == nil && !n.parked }

func (n *node) becomeMaster() {
	n.serials++
	n.upstream, n.parked, n.master = nil, false, n
	n.history, n.continues = fmt.Sprint("history", n.serials), n.history
	n.epoch++
}

func (n *node) record(e entry) {
	n.serials++
	e.serial = n.serials
	n.apply(e)
	for _, other := range n.nodes {
		other.copySoon()
	}
}

func (n *node) apply(e entry) {
	if n.log = append(n.log, e); e.write == "" {
		n.deliver(e.channel, e.message)
		return
	}
	if n.written[e.write] {
		n.fail("%s has run twice in the history of %s", e.write, n.addr)
	}
	n.written[e.write] = true
}

func (n *node) deliver(channel, message string) {
	for _, c := range n.conns {
		if slices.Contains(c.channels, channel) {
			c.push(bulk("message"), bulk(channel), bulk(message))
			c.flush()
		}
	}
}

func (n *node) copySoon() {
	if n.upstream != nil && !n.copying {
		n.copying = true
		n.after(n.upTo(pick(n.run, ms, ms, 10*ms)), n.copy)
	}
}

func (n *node) copy() {
	from := n.upstream
	if n.copying = false; from == nil || from.dead || from.frozen || n.dead || n.frozen || n.lagging {
		return
	}
	if have := len(n.log); have > len(from.log) || have > 0 && n.log[have-1].serial != from.log[have-1].serial {
		n.resync()
	} else if n.history != from.history {
		n.history, n.continues = from.history, n.history
	}
	for len(n.log) < len(from.log) {
		e := from.log[len(n.log)]
		if n.apply(e); !e.more && n.IntN(8) == 0 {
			n.copySoon()
			return
		}
	}
}

// resync takes a snapshot, whose messages no subscriber hears.
func (n *node) resync() {
	n.note("%s loads a snapshot", n.addr)
	n.log, n.written = slices.Clone(n.upstream.log), map[string]bool{}
	n.history, n.continues = n.upstream.history, ""
	for _, e := range n.log {
		n.written[e.write] = true
	}
	for _, c := range n.conns {
		if c.tracking && c.resp3 {
			c.push(bulk("invalidate"), "_\r\n")
			c.flush()
		}
	}
}

// resume runs what was kept waiting.
func (n *node) resume() {
	for _, c := range slices.Clone(n.conns) {
		if c.blockedIn != "" && !n.isMaster() {
			c.unblock(c.blockedIn, false) // A demotion does that at once.
		}
		c.serve()
	}
	for _, other := range n.nodes {
		other.copySoon()
	}
}

// killClients is what a change of role does, in its transaction.
func (n *node) killClients() {
	for _, c := range slices.Clone(n.conns) {
		if len(c.channels) == 0 {
			c.close()
		}
	}
}

// A connection is one client of a node.
type connection struct {
	*node
	id        int
	socket    *socket // nil during the handshake
	in        []byte
	scanner   resp.CommandScanner
	out       []byte
	waiting   []string // a command that is paused
	blockedIn string   // the key that it waits for
	closed    bool

	user, name      string
	db              string
	resp3, tracking bool
	channels        []string
	inMulti, inExec bool
	dirty           bool
	queue           [][]string
}

func (n *node) accept() *connection {
	n.serials++
	c := &connection{node: n, id: n.serials, user: "default", db: "0"}
	n.conns = append(n.conns, c)
	return c
}

// Write and Read serve the handshake.
func (c *connection) Write(p []byte) (int, error) {
	c.in = append(c.in, p...)
	c.serve()
	return len(p), nil
}

func (c *connection) Read(p []byte) (int, error) {
	n := copy(p, c.out)
	if c.out = c.out[n:]; n == 0 {
		return 0, context.DeadlineExceeded
	}
	return n, nil
}

func (c *connection) plugIn(s *socket) {
	c.socket = s
	s.out.onArrival = c.serve
	s.in.onRoom = func() { c.after(0, c.flush) }
}

func (c *connection) serve() {
	if c.closed || c.frozen {
		return
	}
	if c.socket != nil {
		c.in = append(c.in, c.socket.out.take(math.MaxInt)...)
	}
	for c.blockedIn == "" && !c.closed {
		words := c.waiting
		if c.waiting = nil; words == nil {
			cmd, size, err := c.scanner.Scan(c.in, resp.Limits{})
			c.require(err == nil && (size == 0 || c.in[0] == '*'), "the proxy has sent a malformed command")
			if size == 0 {
				break
			}
			words, c.in = cmd.Strings(), c.in[size:]
		}
		if c.isMaster() && c.paused && c.mayReplicate(words) {
			c.waiting = words
			break
		}
		c.execute(words)
	}
	if c.flush(); c.socket != nil && c.socket.out.end != nil && (len(c.out) == 0 || c.socket.closed) {
		c.close()
	}
}

func (c *connection) flush() {
	if c.socket == nil || c.closed || c.frozen || len(c.out) == 0 {
		return
	}
	if c.out = c.out[c.socket.in.write(c.out):]; len(c.out) == 0 && c.socket.out.end != nil {
		c.after(0, c.serve)
	}
}

// close drops the replies that have not been written.
func (c *connection) close() {
	c.closed, c.conns = true, slices.DeleteFunc(c.conns, func(other *connection) bool { return other == c })
	if s := c.socket; s != nil {
		s.refused = !s.in.silent
		s.in.close()
	}
}

func (c *connection) reply(text string) { c.out = append(c.out, text...) }

func (c *connection) push(items ...string) {
	kind := '*'
	if c.resp3 {
		kind = '>'
	}
	c.reply(fmt.Sprintf("%c%d\r\n", kind, len(items)))
	for _, item := range items {
		c.reply(item)
	}
}

func bulk(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }
