// Package engine is one turn of the proxy: it follows the route, gives each session and link
// its go, and keeps the budget. Sockets and time come from outside, so a simulation can run it.
//
// In each turn it reads all sockets that are ready, and only then writes, so that commands
// which arrive together reach Redis in one batch. Nothing in it blocks.
package engine

import (
	"context"
	"log/slog"
	"time"

	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/route"
	"mooring/proxy/internal/session"
	"mooring/proxy/internal/survey"
	"mooring/proxy/internal/world"
)

const (
	sweepEvery   = time.Second
	largestBatch = 256 << 10
)

// Config holds the settings of the engine's parts.
type Config struct {
	Sessions   session.Config
	Links      links.Config
	Proof      proof.Config
	MaxClients int
	Log        *slog.Logger
}

// An Engine is not safe for concurrent use.
type Engine struct {
	turn       world.Turn
	book       *proof.Book
	links      *links.Set
	routes     *route.Table
	shared     session.Shared
	maxClients int
	sweepAt    world.Moment

	clients            []*client
	due                []*client // to advance in this turn
	stalled            []*client // to advance at the next tick, or when there is news
	unanswered         []*client // to flush in this turn, after the links
	accepted, rejected uint64
}

// New returns an Engine that holds commands until Follow names a master.
func New(ctx context.Context, network world.Network, config Config) *Engine {
	e := &Engine{turn: world.Turn{Log: config.Log}, maxClients: config.MaxClients}
	e.turn.Buffers.MaxSpare = config.Sessions.MaxBufferedBytes / 4
	e.book = proof.NewBook(ctx, &e.turn, network, config.Proof)
	e.links = links.NewSet(ctx, &e.turn, network, e.book, config.Links)
	e.routes = route.NewTable(&e.turn, e.links, e.book, network)
	e.shared = session.Shared{
		Config: config.Sessions, Turn: &e.turn, Routes: e.routes, Book: e.book, Survey: survey.New(&e.turn, network),
	}
	return e
}

// Begin starts a turn. Routes, ready sockets and finished dials follow, in that order, and then End.
func (e *Engine) Begin(now world.Moment) { e.turn.Now, e.turn.Buffers.Filled = now, 0 }

// Relieve passes on what has been read so far, if that is much. It is then still in the processor's cache.
func (e *Engine) Relieve() {
	if e.turn.Buffers.Filled >= largestBatch {
		e.turn.Buffers.Filled = 0
		e.settle()
	}
}

// Follow applies a new route.
func (e *Engine) Follow(next route.Route) {
	if moved := e.routes.Follow(next); moved {
		e.shared.Survey.DoubtLater()
	}
	for _, c := range e.clients {
		if c.session.OwnsLink() {
			c.Wake()
		}
	}
	e.book.Tend(true)
	e.refreshSurvey()
	e.turn.News = true
}

// PublishAs sets the name by which Redis knows PUBLISH.
func (e *Engine) PublishAs(name string) { e.book.PublishAs(name) }

// SetHoldTimeout sets how long a command waits, and with that how long its markers matter.
func (e *Engine) SetHoldTimeout(timeout time.Duration) {
	e.shared.Config.HoldTimeout = timeout
	e.book.KeepFor(2 * timeout)
}

// End does all the work that this turn's events have made possible, and returns when the next turn is due at the latest.
func (e *Engine) End() world.Moment {
	e.keepTime()
	e.settle()
	if e.turn.TickAt != 0 {
		return min(e.turn.TickAt, e.sweepAt)
	}
	return e.sweepAt
}

func (e *Engine) keepTime() {
	now := e.turn.Now
	if now >= e.sweepAt {
		e.sweepAt = now + sweepEvery
		e.sweep()
	}
	if e.turn.TickAt != 0 && now >= e.turn.TickAt {
		e.turn.TickAt, e.turn.News = 0, true
		e.links.Tend()
		e.routes.Tend()
		e.book.Tend(len(e.stalled) > 0)
	}
}

// sweep lets go of whatever has not been needed for a while.
func (e *Engine) sweep() {
	// Until the hold has lasted too long, a silent master's links stay open: it may yet answer.
	if r := e.routes; r.Master != nil && r.HeldSince != 0 && e.turn.Now-r.HeldSince >= e.shared.Config.HoldTimeout {
		r.Master.Abandon(r.MasterDown)
	}
	e.links.Sweep(e.routes.Hold == "")
	e.book.Tend(len(e.stalled) > 0)
	e.book.Sweep()
	e.refreshSurvey()
	e.turn.Buffers.Trim()
	e.shared.Trim()
}

func (e *Engine) refreshSurvey() {
	if master := e.routes.Master; e.routes.Hold == "" {
		e.shared.Survey.Refresh(master.Context(), master.Target, len(e.clients) > 0)
	}
}

func (e *Engine) settle() {
	for more := true; more; more = e.turn.News || e.links.Unsettled() || len(e.due)+len(e.unanswered) > 0 {
		e.links.Reap()
		if e.turn.News {
			e.turn.News = false
			world.Drain(&e.stalled, (*client).resume)
		}
		world.Drain(&e.due, (*client).advance)
		e.links.Flush()
		world.Drain(&e.unanswered, (*client).flush)
		e.enforceBudget()
	}
}

// enforceBudget disconnects the largest user of memory if all together have too much.
// It is the last resort: long before, sessions stream and push back.
func (e *Engine) enforceBudget() {
	if e.shared.Memory() <= e.shared.Config.MaxBufferedBytes || e.links.Unsettled() || len(e.due) > 0 {
		return
	}
	var largest *client
	most := 0
	for _, c := range e.clients {
		if size := c.session.Footprint(); size > most {
			largest, most = c, size
		}
	}
	if largest != nil {
		if farewell := largest.session.Evict(); farewell != nil {
			_, _ = largest.socket.Write(farewell)
		}
	}
}

// Close disconnects every client and closes every connection to Redis.
func (e *Engine) Close() {
	for _, c := range e.clients {
		c.session.Abort()
	}
	e.settle()
	e.links.Close()
	e.book.Close()
	e.settle()
}
