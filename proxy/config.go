package proxy

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	mathrand "math/rand/v2"
	"time"

	"mooring/proxy/internal/engine"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/session"
)

// Config holds a Proxy's settings. The zero value of each field is its default.
type Config struct {
	// Username and Passwords are the sidecar's own login, tried in order. They serve to
	// identify servers and to listen for markers, and never carry a client's command.
	Username  string
	Passwords []string

	// TLS, when set, returns the settings for a new connection to the Redis at addr.
	// It is called for each one, so it can hand out reloaded certificates.
	TLS func(addr string) *tls.Config

	// DialTimeout bounds connecting to Redis and the handshake. Default 2s.
	DialTimeout time.Duration
	// HoldTimeout is how long a command waits for a master, or a write for its
	// proof or its confirmation. Default 30s.
	HoldTimeout time.Duration
	// SilenceLimit is the time within which a connection to Redis is replaced
	// if it answers nothing while Redis answers on others. Default 3s.
	SilenceLimit time.Duration

	// DisconnectOnFailure closes a client's connection in place of the proxy's own -MASTERDOWN,
	// -UNCERTAIN and -NOREPLICAS, and that of a subscriber which may miss a message.
	DisconnectOnFailure bool

	// OnUnreplicated, if set, is called when markers show that no replica gets the writes, and
	// not again before one has. All clients wait while it runs.
	OnUnreplicated func()

	// DisableMarkers saves a PUBLISH per batch of writes. Every write left
	// unanswered by a failover then gets -UNCERTAIN. Durable overrides it.
	DisableMarkers bool
	// Durable holds back the reply to a write until Confirmations replicas have it.
	Durable bool
	// Confirmations is the number of replicas that durable mode waits for. Default 1.
	Confirmations int

	// MaxClients bounds the connections on both ports together. Default 10,000.
	MaxClients int
	// MaxLinks bounds the connections to Redis that carry clients' commands. A command
	// that needs one more is refused. Default: MaxClients, and 64 to spare.
	MaxLinks int
	// MaxArguments bounds the arguments of one command. Default 16,777,216.
	MaxArguments int
	// MaxRequestBytes bounds one command, and one transaction. Default 1 GiB.
	// A single argument is bounded by the master's proto-max-bulk-len.
	MaxRequestBytes int
	// MaxBufferedBytes bounds the requests and replies kept for all clients together.
	// One of an eighth of it, or of 16 MiB, streams through and cannot be repeated.
	// Beyond it the client that has the most is disconnected. Default 2 GiB.
	MaxBufferedBytes int64

	// Logger defaults to slog.Default(). All clients wait while its handler does.
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.DialTimeout = cmp.Or(c.DialTimeout, 2*time.Second)
	c.HoldTimeout = cmp.Or(c.HoldTimeout, 30*time.Second)
	c.SilenceLimit = cmp.Or(c.SilenceLimit, 3*time.Second)
	c.DisableMarkers = c.DisableMarkers && !c.Durable
	c.Confirmations = max(c.Confirmations, 1)
	c.MaxClients = cmp.Or(c.MaxClients, 10_000)
	c.MaxLinks = cmp.Or(c.MaxLinks, c.MaxClients+64)
	c.MaxArguments = cmp.Or(c.MaxArguments, 1<<24)
	c.MaxRequestBytes = cmp.Or(c.MaxRequestBytes, 1<<30)
	c.MaxBufferedBytes = cmp.Or(c.MaxBufferedBytes, 2<<30)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	return c
}

func (c Config) forEngine() engine.Config {
	markers := proof.Config{Name: rand.Text()[:12], Disabled: c.DisableMarkers, Keep: 2 * c.HoldTimeout, OnUnreplicated: c.OnUnreplicated}
	if c.Durable {
		markers.Confirmations = c.Confirmations
	}
	return engine.Config{
		Sessions: session.Config{
			DialTimeout: c.DialTimeout, HoldTimeout: c.HoldTimeout, DisconnectOnFailure: c.DisconnectOnFailure,
			MaxArguments: c.MaxArguments, MaxRequestBytes: c.MaxRequestBytes, MaxBufferedBytes: c.MaxBufferedBytes,
		},
		Links: links.Config{MaxLinks: c.MaxLinks, SilenceLimit: c.SilenceLimit, Random: mathrand.Uint64},
		Proof: markers, MaxClients: c.MaxClients, Log: c.Logger,
	}
}
