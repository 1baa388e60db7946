package proxy

import (
	"time"

	"mooring/proxy/internal/engine"
	"mooring/proxy/internal/session"
)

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
	HoldTimeouts   uint64 `json:"hold_timeouts"`   // commands held until the hold timeout, and then failed
	Replayed       uint64 `json:"replayed"`        // commands sent again
	ProvedAbsent   uint64 `json:"proved_absent"`   // unanswered writes that markers proved safe to send again
	Uncertain      uint64 `json:"uncertain"`       // commands answered with -UNCERTAIN
	Panics         uint64 `json:"panics"`          // bugs that cost a client or a link its connection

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

func statsOf(f engine.Figures) Stats {
	stats := Stats{
		Clients: f.Clients, SharedLinks: f.OtherLinks, OwnLinks: f.OwnLinks, Listeners: f.Listeners, Holding: f.Holding,
		BufferedBytes: f.BufferedBytes, Accepted: f.Accepted, Rejected: f.Rejected, Dropped: f.Dropped,
		ProtocolErrors: f.ProtocolErrors, Commands: f.Commands, Held: f.Held, HoldTimeouts: f.HoldTimeouts,
		Replayed: f.Replayed, ProvedAbsent: f.ProvedAbsent, Uncertain: f.Uncertain, Panics: f.Panics,
		Latency: Histogram{Sum: f.Latencies.Sum},
	}
	for i, count := range f.Latencies.Buckets {
		if stats.Latency.Count += count; i < len(session.LatencyBounds) {
			stats.Latency.Buckets = append(stats.Latency.Buckets, Bucket{session.LatencyBounds[i], stats.Latency.Count})
		}
	}
	return stats
}
