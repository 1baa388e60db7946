package sentinel

import (
	"net"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/port"
)

// frontDesk is the side of a Sentinel that others use: its port and scripts.
type frontDesk struct {
	backend port.Backend
}

func newFrontDesk(_ Config, backend port.Backend) (*frontDesk, error) {
	return &frontDesk{backend: backend}, nil
}

func (d *frontDesk) serve(net.Listener) error { return nil }

// announce publishes an event and queues its script. It is called under the
// machine's lock, so it must not block or call the backend.
func (d *frontDesk) announce(core.Event) {}

// runScript queues a client-reconfig script, under the same lock.
func (d *frontDesk) runScript(core.RunScript) {}

func (d *frontDesk) close() {}
