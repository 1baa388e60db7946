// Package report is the operator's view of a sidecar: the HTTP endpoints, the
// metrics, and the text of mooring status.
package report

import (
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
}
