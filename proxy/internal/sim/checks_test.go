package sim

import (
	"slices"
	"strconv"
	"strings"

	"mooring/internal/resp"
)

// check requires that a reply belongs to the client's oldest request, and notes what it claims.
func (c *client) check(reply resp.Value) {
	kind := reply.Item(0).String()
	if kind == "message" || kind == "invalidate" {
		c.require(kind == "invalidate" || reply.Item(1).String() == "news", "a client got a marker")
		if c.listens && kind == "message" {
			c.heard = append(c.heard, reply.Item(2).String())
		}
		return
	}
	for len(c.pending) > 0 && c.pending[0].silenced {
		c.pending = c.pending[1:]
	}
	if len(c.pending) == 0 {
		// The proxy's last words before it disconnects a client.
		c.require(strings.Contains(reply.String(), "limit on buffered bytes"), "a client got a reply to nothing")
		return
	}
	q := c.pending[0]
	if c.pending = c.pending[1:]; c.verbose {
		c.note("%s gets %c%.70s %.20s", q.id, reply.Kind, reply.Text, kind)
	}
	if !c.explains(q, reply) {
		c.fail("%s, %.20q, got %c%.100s %.40s", q.id, q.words, reply.Kind, reply.Text, kind)
	}
}

func (c *client) explains(q *request, reply resp.Value) bool {
	switch name := q.words[0]; {
	case name == "EXEC" || name == "DISCARD":
		return c.explainsEnd(name, reply)
	case reply.IsError():
		return c.explainsError(q, reply.String())
	case c.inMulti:
		c.queued = append(c.queued, q)
		return reply.String() == "QUEUED"
	}
	return c.explainsSuccess(q, reply)
}

func (c *client) explainsEnd(name string, reply resp.Value) bool {
	queued, whole := c.queued, new(request)
	c.queued, c.inMulti = nil, false
	switch {
	case name == "DISCARD" && reply.String() == "OK", reply.Kind == '_' && c.climate != calm:
		whole.fate = didNotRun
	case reply.IsError():
		whole.words = []string{name}
		if !c.explainsError(whole, reply.String()) {
			return false
		}
	default:
		for i, q := range queued {
			if !c.explains(q, reply.Item(i)) {
				return false
			}
		}
		return reply.Kind == '*' && len(reply.Items) == len(queued)
	}
	for _, q := range queued {
		q.fate = whole.fate
	}
	return true
}

func (c *client) explainsError(q *request, text string) bool {
	switch code, _, _ := strings.Cut(text, " "); {
	case strings.Contains(text, "limit on buffered bytes"):
		return !c.modest
	case code == "WRONGPASS":
		return q.words[0] == "AUTH" && q.words[2] != c.password()
	case code == "UNCERTAIN":
		return c.mayFail()
	case slices.Contains([]string{"MASTERDOWN", "EXECABORT", "NOREPLICAS", "NOSCRIPT", "READONLY"}, code):
		q.fate = didNotRun
		return c.mayFail() && (code != "READONLY" && code != "NOSCRIPT" || strings.HasPrefix(q.words[0], "EVAL"))
	case strings.HasPrefix(text, "ERR Can't execute"):
		q.fate = didNotRun
		return c.subscribed
	case q.words[0] == "garbage":
		return strings.HasPrefix(text, "ERR Protocol error")
	}
	return strings.HasPrefix(text, "ERR "+q.id) && strings.HasSuffix(text, "stray script: x")
}

// mayFail reports whether the client may be given any error that is true.
func (c *client) mayFail() bool { return c.climate == stormy || c.climate == planned && c.bulky }

func (c *client) explainsSuccess(q *request, reply resp.Value) bool {
	text, signature := reply.String(), q.id+" "+c.user+" "+c.db+" "+c.name+" "
	switch q.words[0] {
	case "GET":
		size, _ := strconv.Atoi(q.words[2])
		return len(text) == len(signature)+size && strings.HasPrefix(text, signature) && text[len(signature):] == padding[:size]
	case "SET", "EVAL", "EVALSHA":
		q.fate = ran
		return text == signature
	case "BLPOP":
		if q.fate = ran; reply.Kind == '_' {
			q.fate = timedOut
		}
		return reply.Kind == '_' || reply.Item(1).String() == signature
	case "PUBLISH", "WAIT":
		return reply.Kind == ':'
	case "SUBSCRIBE", "UNSUBSCRIBE":
		c.subscribed, c.subscribedAt = q.words[0] == "SUBSCRIBE", c.serials
		return reply.Item(0).String() == strings.ToLower(q.words[0])
	case "SCRIPT":
		return text == writingSHA
	case "HELLO":
		return reply.Item(1).String() == q.words[1]
	case "RESET":
		c.user, c.db, c.name, c.subscribed = "default", "0", "", false
		return text == "RESET"
	case "AUTH":
		c.require(!q.stale, "a wrong password got in")
		c.user = q.words[1]
	case "SELECT":
		c.db = q.words[1]
	case "MULTI":
		c.inMulti = true
	case "CLIENT":
		if q.words[1] == "ID" {
			return reply.Kind == ':'
		}
		if q.words[1] == "SETNAME" {
			c.name = q.words[2]
		}
	}
	return text == "OK"
}

// audit holds what the clients were told against the master's history.
func (r *run) audit() {
	place := map[string]int{}
	for i, e := range r.master.log {
		place[e.write] = i + 1
	}
	for _, c := range r.clients {
		c.auditMessages()
		latest := 0
		for _, q := range c.writes {
			switch at := place[q.id]; {
			case q.fate == didNotRun && at != 0:
				r.fail("%s was told that it did not run, and did", q.id)
			case q.fate == timedOut && at != 0 && place[undone+q.id] == 0 && r.crashes == 0 && !c.wasDropped():
				r.fail("%s was told of a timeout, and took an element", q.id)
			case q.fate != ran:
			case at == 0 && (r.durable || r.crashes == 0):
				r.fail("%s was acknowledged, and is lost", q.id)
			case at != 0 && at < latest:
				r.fail("%s ran before an earlier write of its client", q.id)
			default:
				latest = max(latest, at)
			}
		}
	}
}

func (c *client) wasDropped() bool {
	name := " client=client" + strconv.Itoa(c.id) + " "
	return slices.ContainsFunc(c.trace, func(line string) bool { return strings.Contains(line, name) })
}

// auditMessages requires that a listener got each message once and in order, unless there were crashes or cuts.
func (c *client) auditMessages() {
	// One who may not hear cuts needs a while on both links, and a second handover in that time is a stated limit.
	if !c.listens || c.climate == stormy || c.user == "mute" && c.hasty {
		return
	}
	var published []string
	for _, e := range c.master.log {
		if e.channel == "news" && (e.serial > c.subscribedAt || slices.Contains(c.heard, e.message)) {
			published = append(published, e.message)
		}
	}
	if !slices.Equal(c.heard, published) {
		c.fail("client %d heard %v of the messages %v", c.id, c.heard, published)
	}
}
