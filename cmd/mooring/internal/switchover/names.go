package switchover

import (
	"context"
	"net"
	"slices"
	"time"

	"mooring/sentinel"
)

// lookupTimeout bounds resolving a name that the operator gave.
const lookupTimeout = 2 * time.Second

// isNode reports whether an address, or a name that resolves to it, is the node's.
func isNode(ctx context.Context, addr sentinel.Addr, node sentinel.NodeStatus) bool {
	if addr.IsZero() {
		return false
	}
	if addr == node.Addr || addr == node.IP {
		return true
	}
	if addr.Port != node.IP.Port {
		return false
	}
	ips, _ := lookup(ctx, addr.Host)
	return slices.ContainsFunc(ips, net.ParseIP(node.IP.Host).Equal)
}

func lookup(ctx context.Context, host string) ([]net.IP, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	return net.DefaultResolver.LookupIP(ctx, "ip", host)
}

func findReplica(ctx context.Context, addr sentinel.Addr, m sentinel.MasterStatus) (sentinel.NodeStatus, bool) {
	for _, replica := range m.Replicas {
		if isNode(ctx, addr, replica) {
			return replica, true
		}
	}
	return sentinel.NodeStatus{}, false
}
