package sentinel

import "net/netip"

// reachableAt returns the address at which peers can dial this sidecar: the local
// one that reaches Redis, unless the Sentinel port listens only elsewhere.
func reachableAt(localHost string, listening []netip.Addr) string {
	local, err := netip.ParseAddr(localHost)
	if err != nil {
		return localHost
	}
	best, bestRank := local, 0
	for _, addr := range listening {
		rank := 1
		switch sameFamily := addr.Is4() == local.Is4(); {
		case addr == local, addr.IsUnspecified() && sameFamily:
			return localHost
		// Peers on other hosts would take a loopback address for their own.
		case addr.IsUnspecified(), addr.IsLoopback() && !local.IsLoopback():
			continue
		case sameFamily:
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = addr, rank
		}
	}
	return best.String()
}
