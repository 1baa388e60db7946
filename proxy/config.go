package proxy

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"time"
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
	// Beyond it the client that has the most is disconnected. Default 2 GiB.
	MaxBufferedBytes int64

	// Logger defaults to slog.Default().
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.DialTimeout = cmp.Or(c.DialTimeout, 2*time.Second)
	c.HoldTimeout = cmp.Or(c.HoldTimeout, 30*time.Second)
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
