package sentinel

import (
	"crypto/tls"
	"log/slog"

	"mooring/sentinel/internal/core"
)

// The types in which a Sentinel is configured.
type (
	// Addr is a host and a port.
	Addr = core.Addr
	// Settings are the process-wide choices.
	Settings = core.Settings
	// MasterSettings are the choices for one replica set.
	MasterSettings = core.MasterSettings
)

// Config is what a Sentinel needs to start.
type Config struct {
	Settings Settings
	// Masters win over stored ones of the same name.
	Masters []MasterSettings
	// StateDir holds the ID, epochs, vote and known nodes.
	StateDir string

	// Passwords open the Sentinel port, and are tried in turn on peers unless
	// Settings.PeerPassword is set. With none, the port asks for none.
	Passwords []string
	// RedisTLS and PeerTLS are nil for plain TCP. They are called for each
	// connection, with the name of the node dialled or else its IP address.
	RedisTLS, PeerTLS func(host string) *tls.Config

	// OnRoute is called, in order, whenever a master's route changes. It must
	// not block or call back into the Sentinel.
	OnRoute func(master string, route Route)
	// OnSet is called with a master's settings whenever SENTINEL SET or MONITOR
	// has changed them, under the same rules as OnRoute.
	OnSet func(MasterSettings)
	// OnShutdown is called for SHUTDOWN on the Sentinel port.
	OnShutdown func()

	Version string
	Logger  *slog.Logger

	// conf is set by LoadConf, whose file then stands in for StateDir.
	conf *confFile
}
