package sentinel

import (
	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/port"
)

// newPort returns the side of a Sentinel that others use: its port and scripts.
func newPort(config Config, backend port.Backend) *port.Server {
	options := port.Options{
		Access:     conf.DefaultAccess(config.Passwords),
		OnShutdown: config.OnShutdown,
		Version:    config.Version,
		Logger:     config.Logger,
	}
	if config.conf != nil {
		options.Access, options.ConfigFile = config.conf.Access, config.conf.Path
	}
	return port.New(backend, options)
}
