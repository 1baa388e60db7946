package proxy

import "time"

// Stats is a snapshot of the proxy's gauges and counters.
type Stats struct {
	Clients       int   `json:"clients"`
	SharedLinks   int   `json:"shared_links"`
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
