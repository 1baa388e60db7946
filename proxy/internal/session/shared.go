package session

import (
	"time"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/route"
	"mooring/proxy/internal/scripts"
	"mooring/proxy/internal/survey"
	"mooring/proxy/internal/world"
)

// Config holds the settings that sessions go by. The proxy's own Config explains them.
type Config struct {
	DialTimeout, HoldTimeout      time.Duration
	MaxArguments, MaxRequestBytes int
	MaxBufferedBytes              int64
	DisconnectOnFailure           bool
}

// Counts are what sessions add to the proxy's figures.
type Counts struct {
	Dropped, ProtocolErrors, Commands, Held, HoldTimeouts, Replayed, ProvedAbsent, Uncertain uint64

	Latencies Latencies
}

// Shared is what all sessions of a proxy work with. It leads to no session.
type Shared struct {
	Config Config
	Turn   *world.Turn
	Routes *route.Table
	Book   *proof.Book
	Survey *survey.Survey
	Counts Counts

	scripts  scripts.Cache
	ids      toldIDs
	readIDs  toldIDs
	twins    int
	requests requestPool
}

// Memory returns what is in use for all clients' requests and replies.
func (c *Shared) Memory() int64 { return c.Turn.Buffers.Lent() + int64(c.requests.lent*requestSize) }

// Trim lets go of the requests that nobody has needed since the last Trim.
func (c *Shared) Trim() { c.requests.trim() }

// share returns a part of the budget, up to most. While half of the budget is in
// use it shrinks to little, so that clients are slowed down before any is disconnected.
func (c *Shared) share(parts int64, most int) int {
	if c.Memory() > c.Config.MaxBufferedBytes/2 {
		return buffer.Large
	}
	return max(int(min(c.Config.MaxBufferedBytes/parts, int64(most))), buffer.Large)
}

// wholeLimit is the size from which a request, a transaction or a reply is not kept whole.
func (c *Shared) wholeLimit() int { return c.share(8, 16<<20) }

// LatencyBounds are the upper bounds of the buckets of Latencies.
var LatencyBounds = [...]time.Duration{
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2500 * time.Millisecond, 5 * time.Second, 10 * time.Second, 30 * time.Second,
}

// Latencies counts durations. The last bucket has those above every bound.
type Latencies struct {
	Buckets [len(LatencyBounds) + 1]uint64
	Sum     time.Duration
}

func (h *Latencies) add(d time.Duration, count int) {
	i := 0
	for i < len(LatencyBounds) && d > LatencyBounds[i] {
		i++
	}
	h.Buckets[i] += uint64(count)
	h.Sum += d * time.Duration(count)
}
