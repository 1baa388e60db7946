package remote

import (
	"context"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"mooring/internal/certs"
)

// A Login is the way into Redis nodes, or into Sentinel ports.
type Login struct {
	User string
	// Passwords are tried in turn.
	Passwords []string
	TLS       certs.Dialer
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
		if err = client.Ping(ctx).Err(); err == nil || Denied(err) {
			return client, nil
		}
		client.Close()
		if !LoginRefused(err) {
			break
		}
	}
	return nil, err
}

// LoginRefused reports whether a server wants another password, or none.
func LoginRefused(err error) bool {
	return redis.HasErrorPrefix(err, "WRONGPASS") || redis.HasErrorPrefix(err, "NOAUTH") ||
		err != nil && strings.Contains(err.Error(), "without any password configured")
}

// Denied reports whether an ACL forbade a command.
func Denied(err error) bool { return redis.HasErrorPrefix(err, "NOPERM") }
