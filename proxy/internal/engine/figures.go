package engine

import (
	"slices"

	"mooring/proxy/internal/session"
)

// Figures are the engine's gauges and counters.
type Figures struct {
	session.Counts
	Clients, Holding, OwnLinks, OtherLinks, Listeners int
	// Dials are the links that are being opened.
	Dials                      int
	Accepted, Rejected, Panics uint64
	// BufferedBytes are the buffers in use, and Memory adds the requests' own.
	BufferedBytes, Memory int64
	// MaxBulk is the master's limit on an argument, or 0 until it is known.
	MaxBulk int
}

// Clients returns the number of connected clients.
func (e *Engine) Clients() int { return len(e.clients) }

// Settled reports whether a hold has left nothing in flight to the master and the subscribers ready, or there is no hold.
func (e *Engine) Settled() bool {
	r := e.routes
	return r.Hold == "" || r.Master == nil ||
		!r.Master.OwesReplies() && !slices.ContainsFunc(e.clients, func(c *client) bool { return c.session.AwaitsTwins() })
}

// Figures returns the current figures.
func (e *Engine) Figures() Figures {
	f := Figures{
		Counts: e.shared.Counts, Clients: len(e.clients), Listeners: e.book.Listeners(),
		Accepted: e.accepted, Rejected: e.rejected, Panics: e.turn.Panics,
		BufferedBytes: e.turn.Buffers.Lent(), Memory: e.shared.Memory(), MaxBulk: e.shared.Survey.MaxBulk,
	}
	f.OwnLinks, f.OtherLinks, f.Dials = e.links.Count()
	for _, c := range e.clients {
		if c.session.Holding() {
			f.Holding++
		}
	}
	return f
}
