package follow

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/sentinel"
)

const (
	lookupTimeout = 5 * time.Second
	resolvePeriod = 5 * time.Second
)

// resolve returns the addresses of a name or a literal. It prefers IPv4, so that a dual-stack host counts once.
func resolve(ctx context.Context, addr sentinel.Addr) ([]sentinel.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", addr.Host)
	if failure, ok := errors.AsType[*net.DNSError](err); ok {
		return nil, fmt.Errorf("cannot resolve %s: %s", addr.Host, failure.Err)
	}
	hasIPv4 := slices.ContainsFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() })
	var found []sentinel.Addr
	for _, ip := range ips {
		if ip = ip.Unmap(); ip.Is4() == hasIPv4 {
			found = append(found, sentinel.Addr{Host: ip.String(), Port: addr.Port})
		}
	}
	slices.SortFunc(found, compareAddrs)
	return found, err
}

// resolveSeeds keeps the set told of where the configured names lead.
func (w *watch) resolveSeeds() {
	for w.ctx.Err() == nil {
		seeds, problem := map[sentinel.Addr]string{}, ""
		found, errs := make([][]sentinel.Addr, len(w.Sentinels)), make([]error, len(w.Sentinels))
		var lookups sync.WaitGroup
		for i, seed := range w.Sentinels {
			lookups.Go(func() { found[i], errs[i] = resolve(w.ctx, seed) })
		}
		lookups.Wait()
		for i, seed := range w.Sentinels {
			for _, addr := range found[i] {
				seeds[addr] = seed.Host
			}
			if errs[i] != nil {
				problem = errs[i].Error()
			}
		}
		period := resolvePeriod
		w.step(w.ctx, func(time.Time) {
			if w.set.takeSeeds(seeds, problem); len(w.set.views()) == 0 {
				period = restPeriod
			}
		})
		select {
		case <-time.After(period):
		case <-w.ctx.Done():
		}
	}
}

// A line is a connection that is made again when it is next needed.
type line struct {
	login remote.Login
	// name is what the server's certificate may have.
	name    string
	addr    sentinel.Addr
	client  *redis.Client
	release func() bool
}

// use runs talk. A connection that was merely cut, as Sentinels cut them in each failover, gets a second try.
func (l *line) use(ctx context.Context, talk func(*redis.Client) error) error {
	old := l.client != nil
	if !old {
		login := l.login
		if dialer := login.TLS; dialer != nil {
			login.TLS = func(string) *tls.Config { return dialer(l.name) }
		}
		client, err := login.Connect(ctx, l.addr.String())
		if err != nil {
			return err
		}
		l.client, l.release = client, context.AfterFunc(ctx, func() { client.Close() })
	}
	err := talk(l.client)
	if err == nil {
		return nil
	}
	if l.close(); old && !isTimeout(err) && ctx.Err() == nil {
		return l.use(ctx, talk)
	}
	return err
}

func (l *line) close() {
	if l.client != nil {
		l.release()
		l.client.Close()
		l.client = nil
	}
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}

// explain words a failure for an operator. loginVariables are those to check if the login is at fault.
func explain(err error, loginVariables string) string {
	switch {
	case remote.LoginRefused(err):
		code, _, _ := strings.Cut(err.Error(), " ")
		return "it refuses the login (" + code + "); check " + loginVariables
	case errors.Is(err, syscall.ECONNREFUSED):
		return "it refuses connections"
	case isTimeout(err):
		return "it does not answer"
	}
	return err.Error()
}
