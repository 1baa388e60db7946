package gossip

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// startLookupTimeout bounds the look-ups that Start has to wait for.
const startLookupTimeout = 2 * time.Second

type lookupFunc func(ctx context.Context, host string) ([]netip.Addr, error)

func lookupHost(ctx context.Context, host string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

// resolve returns at least one address of a name or literal, IPv4 first.
func resolve(ctx context.Context, host string, lookup lookupFunc, timeout time.Duration) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip.Unmap()}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	found, err := lookup(ctx, host)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s has no address", host)
	}
	ips := make([]netip.Addr, len(found))
	for i, ip := range found {
		ips[i] = ip.Unmap()
	}
	slices.SortFunc(ips, netip.Addr.Compare)
	return ips, nil
}

func bindAddr(listen string, lookup lookupFunc) (netip.AddrPort, error) {
	host, portText, err := net.SplitHostPort(listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return netip.AddrPort{}, fmt.Errorf("gossip: cannot listen on %q: want host:port, such as :7946", listen)
	}
	if host == "" {
		host = "0.0.0.0" // Go listens on both IP versions for it
	}
	ips, err := resolve(context.Background(), host, lookup, startLookupTimeout)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("gossip: cannot listen on %q: %w", listen, err)
	}
	return netip.AddrPortFrom(ips[0], uint16(port)), nil
}

// advertisedIP never fails: a pod's own name often resolves only some time
// after it has started, and that must not keep the sidecar down.
func advertisedIP(cfg Config, bound netip.Addr, lookup lookupFunc) netip.Addr {
	fallback := bound
	if bound.IsUnspecified() {
		fallback = interfaceIP()
	}
	if cfg.AdvertiseHost == "" {
		return fallback
	}
	ips, err := resolve(context.Background(), cfg.AdvertiseHost, lookup, startLookupTimeout)
	if err != nil {
		cfg.Logger.Warn("gossip cannot resolve the announced host, and advertises a local address instead",
			"host", cfg.AdvertiseHost, "address", fallback, "error", err)
		return fallback
	}
	if slices.Contains(ips, fallback) {
		return fallback
	}
	return ips[0]
}

func interfaceIP() netip.Addr {
	addrs, _ := net.InterfaceAddrs() // without any, loopback is all there is
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
			return prefix.Addr()
		}
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

// A seed without a port has port 0, which stands for this node's own.
type seed struct {
	host string
	port uint16
}

func parseSeeds(texts []string) ([]seed, error) {
	var seeds []seed
	for _, text := range texts {
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		s, ok := parseSeed(text)
		if !ok {
			return nil, fmt.Errorf("gossip: the seed %q is neither host nor host:port", text)
		}
		seeds = append(seeds, s)
	}
	return seeds, nil
}

func parseSeed(text string) (seed, bool) {
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return seed{host: ip.String()}, true
	}
	if !strings.Contains(text, ":") {
		return seed{host: text}, true
	}
	host, portText, err := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	return seed{host, uint16(port)}, err == nil && portErr == nil && host != "" && port != 0
}
