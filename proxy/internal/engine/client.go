package engine

import (
	"net"

	"github.com/tidwall/redcon"

	"mooring/proxy/internal/session"
	"mooring/proxy/internal/world"
)

// A client joins a session to its socket.
type client struct {
	engine  *Engine
	socket  world.Socket // nil once it is closed
	session *session.Session
	index   int

	isDue, isStalled, isUnanswered bool
}

// Admit starts a session for a new connection, if there is room for it.
func (e *Engine) Admit(socket world.Socket, addr net.Addr, readPort bool) {
	if len(e.clients) >= e.maxClients {
		e.Refuse(socket, "")
		return
	}
	e.accepted++
	c := &client{engine: e, socket: socket, index: len(e.clients)}
	c.session = session.New(&e.shared, c, session.Client{ID: e.accepted, Addr: addr, ReadPort: readPort})
	e.clients = append(e.clients, c)
	socket.Attach(c)
	c.session.Greet()
	c.watch()
}

// Refuse turns a new connection away with Redis's own words, and these after them.
func (e *Engine) Refuse(socket world.Socket, detail string) {
	e.rejected++
	_, _ = socket.Write(redcon.AppendError(nil, "ERR max number of clients reached"+detail))
	socket.Close()
}

// Ready implements world.Handler.
func (c *client) Ready(ready world.Readiness) {
	if ready&world.HungUp != 0 {
		c.session.HangUp()
	}
	if ready&c.session.Awaits()&world.Readable != 0 {
		c.session.Read(c.socket)
	}
	c.Wake()
}

// Wake implements session.Host.
func (c *client) Wake() {
	if !c.isDue && c.socket != nil {
		c.isDue = true
		c.engine.due = append(c.engine.due, c)
	}
}

// Stall implements session.Host.
func (c *client) Stall() {
	if !c.isStalled {
		c.isStalled = true
		c.engine.stalled = append(c.engine.stalled, c)
		c.engine.turn.TickSoon()
	}
}

func (c *client) resume() {
	c.isStalled = false
	c.Wake()
}

func (c *client) advance() {
	c.isDue = false
	c.session.Advance()
	if !c.isUnanswered {
		c.isUnanswered = true
		c.engine.unanswered = append(c.engine.unanswered, c)
	}
}

// flush is the client's end of the turn.
func (c *client) flush() {
	if c.isUnanswered = false; c.socket == nil {
		return
	}
	if c.session.Ending() {
		c.session.TearDown()
	}
	c.session.Write(c.socket)
	if c.session.Ended() && c.session.Awaits()&world.Writable == 0 {
		c.close()
	} else {
		c.watch()
	}
}

func (c *client) watch() {
	if c.socket.Watch(c.session.Awaits()) != nil {
		c.session.Abort()
	}
	c.session.WatchLink()
}

func (c *client) close() {
	c.socket.Close()
	c.socket = nil
	all := c.engine.clients
	last := len(all) - 1
	all[c.index], all[last].index = all[last], c.index
	all[last], c.engine.clients = nil, all[:last]
}
