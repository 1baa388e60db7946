package main

import (
	"context"
	"maps"
	"slices"
	"sync"

	"mooring/proxy"
	"mooring/sentinel"
)

// proxies holds the proxy of each master that has a port.
type proxies struct {
	mu       sync.Mutex
	byMaster map[string]*proxy.Proxy
	// routes keeps the latest, as one can arrive before its proxy exists.
	routes map[string]proxy.Route
}

func (ps *proxies) add(master string, p *proxy.Proxy) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.byMaster == nil {
		ps.byMaster = map[string]*proxy.Proxy{}
	}
	ps.byMaster[master] = p
	if route, known := ps.routes[master]; known {
		p.SetRoute(route)
	}
}

func (ps *proxies) setRoute(master string, from sentinel.Route) {
	route := proxy.Route{
		Master: from.Master, RunID: from.RunID, Epoch: from.Epoch, Hold: from.Hold, MasterDown: from.MasterDown, Unsteady: from.Unsteady,
	}
	for _, replica := range from.Replicas {
		route.Replicas = append(route.Replicas, proxy.Replica(replica))
	}
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.routes == nil {
		ps.routes = map[string]proxy.Route{}
	}
	ps.routes[master] = route
	if p := ps.byMaster[master]; p != nil {
		p.SetRoute(route)
	}
}

func (ps *proxies) settle(ctx context.Context, master string) {
	if p := ps.all()[master]; p != nil {
		_ = p.Settle(ctx) // The switchover goes on in any case.
	}
}

// setAccess gives a proxy the sidecar's own login and the names of commands, which SENTINEL SET can change.
func (ps *proxies) setAccess(master sentinel.MasterSettings) {
	if p := ps.all()[master.Name]; p != nil {
		p.SetLogin(master.User, passwordsOf(master))
		p.SetRenamed(master.Renamed)
	}
}

func passwordsOf(master sentinel.MasterSettings) []string {
	return slices.DeleteFunc([]string{master.Password, master.OtherPassword}, func(password string) bool { return password == "" })
}

func (ps *proxies) all() map[string]*proxy.Proxy {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	return maps.Clone(ps.byMaster)
}

func (ps *proxies) stats() map[string]proxy.Stats {
	stats := map[string]proxy.Stats{}
	for master, p := range ps.all() {
		stats[master] = p.Stats()
	}
	return stats
}

func (ps *proxies) close() {
	for _, p := range ps.all() {
		p.Close()
	}
}
