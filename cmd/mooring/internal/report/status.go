// Package report is the operator's view of a sidecar: the HTTP endpoints, the
// metrics, and the text of mooring status.
package report

import (
	"time"

	"mooring/proxy"
	"mooring/sentinel"
)

// Status is the body of /status.
type Status struct {
	Version string `json:"version"`
	// Ready is what /readyz says, and NotReady is why it is false.
	Ready    bool   `json:"ready"`
	NotReady string `json:"not_ready,omitempty"`
	sentinel.Status
	// Proxies has an entry for each master that has a proxy port.
	Proxies map[string]proxy.Stats `json:"proxies"`
	// HoldTimeouts says, for the same masters, how long a command waits for one.
	HoldTimeouts map[string]time.Duration `json:"hold_timeouts_ns,omitempty"`
	// LogLinesDropped counts the lines that came while the log was not being read.
	LogLinesDropped uint64 `json:"log_lines_dropped"`
}
