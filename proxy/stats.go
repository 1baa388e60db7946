package proxy

import "time"

// Stats is a snapshot of the proxy's gauges and counters.
type Stats struct {
	Clients       int   `json:"clients"`
	SharedLinks   int   `json:"shared_links"` // idle ones included
	OwnLinks      int   `json:"own_links"`
	Listeners     int   `json:"marker_listeners"` // replicas on which markers are being heard
	Holding       int   `json:"holding"`          // clients with a command that is being held
	BufferedBytes int64 `json:"buffered_bytes"`

	Accepted       uint64 `json:"accepted"`        // connections
	Rejected       uint64 `json:"rejected"`        // connections over the limit
	Dropped        uint64 `json:"dropped"`         // clients that the proxy disconnected
	ProtocolErrors uint64 `json:"protocol_errors"` // malformed or oversized requests
	Commands       uint64 `json:"commands"`        // received from clients
	Held           uint64 `json:"held"`            // commands that had to wait for a master
	HoldTimeouts   uint64 `json:"hold_timeouts"`   // commands answered with -MASTERDOWN
	Replayed       uint64 `json:"replayed"`        // commands sent again
	ProvedAbsent   uint64 `json:"proved_absent"`   // unanswered writes that markers proved safe to send again
	Uncertain      uint64 `json:"uncertain"`       // commands answered with -UNCERTAIN

	// Latency is the time from a command's arrival to its reply. Blocking commands are left out.
	Latency Histogram `json:"-"`
}

// A Histogram counts durations.
type Histogram struct {
	Count   uint64
	Sum     time.Duration
	Buckets []Bucket // by rising bound
}

// A Bucket counts all durations up to its bound, those of lower buckets included.
type Bucket struct {
	UpTo  time.Duration
	Count uint64
}

var latencyBounds = [...]time.Duration{
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2500 * time.Millisecond, 5 * time.Second, 10 * time.Second, 30 * time.Second,
}

type latencies struct {
	counts [len(latencyBounds) + 1]uint64
	sum    time.Duration
}

func (h *latencies) add(d time.Duration) {
	i := 0
	for i < len(latencyBounds) && d > latencyBounds[i] {
		i++
	}
	h.counts[i]++
	h.sum += d
}

func (h *latencies) histogram() Histogram {
	out := Histogram{Sum: h.sum}
	for i, count := range h.counts {
		out.Count += count
		if i < len(latencyBounds) {
			out.Buckets = append(out.Buckets, Bucket{latencyBounds[i], out.Count})
		}
	}
	return out
}

func (l *loop) snapshot() Stats {
	stats := l.counts
	stats.Clients, stats.BufferedBytes, stats.Latency = len(l.sessions), l.buffers.Lent(), l.latencies.histogram()
	for s := range l.sessions {
		if s.outage && s.waiting.len+s.answered.len > 0 {
			stats.Holding++
		}
	}
	for k := range l.links {
		if k.owner != nil {
			stats.OwnLinks++
		} else {
			stats.SharedLinks++
		}
	}
	for _, x := range l.listeners {
		if x.socket != nil {
			stats.Listeners++
		}
	}
	return stats
}
