package sentinel

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net/netip"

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

	// ListenAddrs are the addresses at which the Sentinel port listens. If the local
	// address that reaches Redis is not among them, one of them is announced instead.
	ListenAddrs []netip.Addr
	// LoginHint names the settings of the login to Redis, for the message that it is refused.
	LoginHint string

	// Passwords open the Sentinel port, and are tried in turn on peers unless
	// Settings.PeerPassword is set. With none, the port asks for none.
	Passwords []string
	// RedisTLS and PeerTLS are nil for plain TCP. They are called for each
	// connection, with the name of the node dialled or else its IP address.
	RedisTLS, PeerTLS func(host string) *tls.Config

	// OnRoute is called, in order, whenever a master's route changes. It must
	// not block or call back into the Sentinel.
	OnRoute func(master string, route Route)
	// OnSettle, if set, is called before a planned switchover, after OnRoute has told of its hold. It returns
	// when the replies to all that was sent to the master are in, or the context ends.
	OnSettle func(ctx context.Context, master string)
	// OnSet is called with a master's settings whenever SENTINEL SET or MONITOR
	// has changed them, under the same rules as OnRoute.
	OnSet func(MasterSettings)
	// OnShutdown is called for SHUTDOWN on the Sentinel port.
	OnShutdown func()

	Version string
	Logger  *slog.Logger

	// conf is set by LoadConf, whose file then stands in for StateDir.
	conf *confFile
	// source is its bind-source-addr.
	source netip.Addr
}
