package listen

import (
	"fmt"
	"syscall"
)

// fewestDescriptors is the limit below which nothing useful is left for clients.
const fewestDescriptors = 128

// A Budget shares out the file descriptors so that, whoever connects, enough
// stay free for the monitoring: links to Redis and peers, gossip, the state file.
type Budget struct {
	Descriptors int
	// HTTP and Sentinel are the connections that those ports accept.
	HTTP, Sentinel int
	// Clients and Links are each proxy's connections, from clients and to Redis.
	Clients, Links int
}

// DescriptorLimit returns the process's limit, which Go has raised as far as it may.
func DescriptorLimit() (int, error) {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return 0, fmt.Errorf("read the limit on open files: %w", err)
	}
	return int(min(limit.Cur, 1<<30)), nil
}

// A Demand is what the proxies would like.
type Demand struct {
	// Each of so many Proxies wants so many Clients.
	Proxies, Clients int
	ClientTLS        bool
}

// cost is the descriptors of one client. The proxy's loop reaches a client's TLS through a pair of sockets.
func cost(tls bool) int {
	if tls {
		return 3
	}
	return 1
}

// Share divides the descriptors among the ports.
func Share(descriptors int, demand Demand) (Budget, error) {
	if descriptors < fewestDescriptors {
		return Budget{}, fmt.Errorf("the limit on open files is %d: raise it to at least %d (ulimit -n)", descriptors, fewestDescriptors)
	}
	b := Budget{Descriptors: descriptors, HTTP: min(descriptors/16, 64)}
	monitoring := min(max(descriptors/8, 64), 1024)
	free := descriptors - monitoring - b.HTTP
	if demand.Proxies == 0 {
		b.Sentinel = free
		return b, nil
	}
	// Most clients share a few links, so they get more than the links do.
	each := (free - descriptors/8) / demand.Proxies
	perClient := cost(demand.ClientTLS)
	b.Clients = min(demand.Clients, each*2/3/perClient)
	b.Links = min(each-b.Clients*perClient, 2*b.Clients+64)
	b.Sentinel = free - demand.Proxies*(b.Clients*perClient+b.Links)
	if b.Clients == 0 || b.Links == 0 {
		return Budget{}, fmt.Errorf("the limit on open files is %d, too low for %d proxies: raise it (ulimit -n)", descriptors, demand.Proxies)
	}
	return b, nil
}
