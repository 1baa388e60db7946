package sentinel

import (
	"cmp"
	"log/slog"
	"net"

	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/port"
)

// frontDesk is the side of a Sentinel that others use: its port and scripts.
type frontDesk struct {
	server *port.Server
}

func newFrontDesk(config Config, backend port.Backend) (*frontDesk, error) {
	options := port.Options{
		Access:     conf.DefaultAccess(config.Passwords),
		OnShutdown: config.OnShutdown,
		Version:    config.Version,
		Logger:     cmp.Or(config.Logger, slog.Default()),
	}
	if config.conf != nil {
		options.Access, options.ConfigFile = config.conf.Access, config.conf.Path
	}
	return &frontDesk{server: port.New(backend, options)}, nil
}

func (d *frontDesk) serve(listener net.Listener) error { return d.server.Serve(listener) }

// announce publishes an event and queues its script. It is called under the
// machine's lock, so it must not block or call the backend.
func (d *frontDesk) announce(event core.Event) { d.server.Announce(event) }

// runScript queues a client-reconfig script, under the same lock.
func (d *frontDesk) runScript(script core.RunScript) { d.server.RunScript(script) }

func (d *frontDesk) close() { d.server.Close() }
