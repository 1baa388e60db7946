package remote

import (
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/report"
)

// Sentinel is a connection to a Sentinel port.
type Sentinel struct {
	*redis.Client
	address string
}

// Sentinel connects to the Sentinel port at host:port.
func (l Login) Sentinel(ctx context.Context, address string) (Sentinel, error) {
	client, err := l.Connect(ctx, address)
	switch {
	case LoginRefused(err):
		return Sentinel{}, fmt.Errorf("the Sentinel port at %s refuses the login (%w); set MOORING_REDIS_PASSWORD or MOORING_SENTINEL_PASSWORD as the sidecar has them", address, err)
	case err != nil:
		return Sentinel{}, fmt.Errorf("no sidecar answers on the Sentinel port %s: %w", address, err)
	}
	return Sentinel{Client: client, address: address}, nil
}

// Status returns what the monitoring knows. It has nothing of the proxy or of readiness.
func (s Sentinel) Status(ctx context.Context) (report.Status, error) {
	page, err := s.Do(ctx, "SENTINEL", "MOORING-STATUS").Text()
	if err != nil {
		return report.Status{}, fmt.Errorf("ask %s for Mooring's status: %w", s.address, err)
	}
	return decodeStatus(s.address, page)
}
