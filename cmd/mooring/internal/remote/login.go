package remote

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"mooring/cmd/mooring/internal/certs"
)

// ErrMaxClients is the error of a connection to a server that is at its maxclients.
var ErrMaxClients = errors.New("max number of clients reached")

// A Login is the way into Redis nodes, or into Sentinel ports.
type Login struct {
	User string
	// Passwords are tried in turn.
	Passwords []string
	// OrNone goes on without a login where that is refused and none is asked for, as the sidecar does.
	OrNone bool
	// EvenUnready accepts a server that is loading, or a replica that refuses to serve stale data.
	EvenUnready bool
	TLS         certs.Dialer
}

// Connect returns a client of one connection that never retries: sent twice,
// SENTINEL FAILOVER would mean two failovers.
func (l Login) Connect(ctx context.Context, address string) (*redis.Client, error) {
	passwords := l.Passwords
	if len(passwords) == 0 {
		passwords = []string{""}
	}
	var err error
	for _, password := range passwords {
		client := redis.NewClient(&redis.Options{
			Addr: address, Username: l.User, Password: password, TLSConfig: l.TLS.For(address),
			Protocol: 2, MaxRetries: -1, DialerRetries: 1, PoolSize: 1, PipelinePoolSize: -1,
			DialTimeout: timeout, ReadTimeout: timeout, WriteTimeout: timeout, ContextTimeoutEnabled: true,
			DisableIdentity:          true,
			MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		})
		if err = client.Ping(ctx).Err(); err == nil || Denied(err) || redis.HasErrorPrefix(err, "MISCONF") || l.EvenUnready && isUnready(err) {
			return client, nil
		}
		client.Close()
		if !LoginRefused(err) {
			break
		}
	}
	if l.OrNone && len(l.Passwords) > 0 && LoginRefused(err) {
		if client, err := (Login{TLS: l.TLS}).Connect(ctx, address); err == nil {
			return client, nil
		}
	}
	if turnedAway(ctx, address, err) {
		return nil, ErrMaxClients
	}
	return nil, err
}

// turnedAway finds the cause of a broken connection. A server that is full says
// so unasked and hangs up, and a client that writes first may never read that.
func turnedAway(ctx context.Context, address string, err error) bool {
	const refusal = "ERR max number of clients"
	if !errors.Is(err, syscall.EPIPE) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, io.EOF) {
		return strings.Contains(err.Error(), refusal)
	}
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetReadDeadline(time.Now().Add(time.Second))
	greeting, _ := io.ReadAll(io.LimitReader(conn, 100))
	return strings.Contains(string(greeting), refusal)
}

func isUnready(err error) bool {
	return redis.HasErrorPrefix(err, "LOADING") || redis.HasErrorPrefix(err, "MASTERDOWN")
}

// LoginRefused reports whether a server wants another password, or none.
func LoginRefused(err error) bool {
	return redis.HasErrorPrefix(err, "WRONGPASS") || redis.HasErrorPrefix(err, "NOAUTH") ||
		err != nil && strings.Contains(err.Error(), "without any password configured")
}

// Denied reports whether an ACL forbade a command.
func Denied(err error) bool { return redis.HasErrorPrefix(err, "NOPERM") }
