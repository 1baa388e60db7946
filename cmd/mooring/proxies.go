package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"mooring/internal/listen"
	"mooring/internal/settings"
	"mooring/proxy"
	"mooring/sentinel"
)

// quietPeriod is how long a stopping sidecar waits for the next connection. An
// application that connects for each request has none open most of the time.
const quietPeriod = time.Second

// proxies holds the proxy of each master that has a port.
type proxies struct {
	mu       sync.Mutex
	byMaster map[string]*proxy.Proxy
	// routes keeps the latest, as one can arrive before its proxy exists.
	routes map[string]proxy.Route
}

// A front is one address at which a master's proxy listens.
type front struct {
	variable, address string
	reads             bool
}

// frontsByMaster gives an address without a name to the main master: the one
// of MOORING_MASTER_NAME, or the only one of a sentinel.conf.
func (s *sidecar) frontsByMaster() (map[string][]front, error) {
	var names []string
	for _, master := range s.monitor.Status().Masters {
		names = append(names, master.Name)
	}
	mainMaster := s.settings.MasterName
	if len(names) == 1 {
		mainMaster = names[0]
	}
	fronts := map[string][]front{}
	add := func(variable string, ports settings.Ports, reads bool) error {
		for _, p := range ports {
			master := cmp.Or(p.Master, mainMaster)
			if !slices.Contains(names, master) {
				return fmt.Errorf("%s has a port for %q, but the masters are %q: write name=address for each", variable, master, names)
			}
			fronts[master] = append(fronts[master], front{variable, p.Address, reads})
		}
		return nil
	}
	return fronts, cmp.Or(add("MOORING_LISTEN", s.settings.Listen, false), add("MOORING_READ_LISTEN", s.settings.ReadListen, true))
}

func (s *sidecar) serveProxies(fronts map[string][]front, budget listen.Budget) error {
	for _, master := range s.monitor.Status().Masters {
		if len(fronts[master.Name]) == 0 {
			continue
		}
		p := proxy.New(s.proxyConfig(master.Settings, budget))
		s.proxies.add(master.Name, p)
		for _, f := range fronts[master.Name] {
			listener, err := openPort(f.variable, f.address)
			if err != nil {
				return err
			}
			serve, message := p.Serve, "serving the master"
			if f.reads {
				serve, message = p.ServeReads, "serving reads from replicas"
			}
			s.logger.Info(message, "master", master.Name, "address", listener.Addr().String(), "tls", s.tls.ProxyPort != nil)
			go func() { s.fail(serve(port{listener, s.tls.ProxyPort}.secured())) }()
		}
	}
	return nil
}

func (s *sidecar) proxyConfig(master sentinel.MasterSettings, budget listen.Budget) proxy.Config {
	config := proxy.Config{
		Username:         master.User,
		Passwords:        passwordsOf(master),
		HoldTimeout:      s.settings.HoldTimeout,
		DisableMarkers:   !s.settings.Markers,
		Durable:          master.Confirmations > 0,
		Confirmations:    master.Confirmations,
		MaxClients:       budget.Clients,
		MaxLinks:         budget.Links,
		MaxArguments:     s.settings.MaxArguments,
		MaxRequestBytes:  int(s.settings.MaxRequestBytes),
		MaxBufferedBytes: int64(s.settings.MaxBufferedBytes),
		Logger:           s.logger.With("master", master.Name),
	}
	if s.tls.ToRedis != nil {
		config.TLS = func(ip string) *tls.Config { return s.tls.ToRedis.For(s.announced(ip)) }
	}
	return config
}

// followLogins hands the proxies what SENTINEL SET makes of the sidecar's own login.
func (s *sidecar) followLogins(ctx context.Context) {
	known := map[string][3]string{}
	for tick := time.Tick(time.Second); ; {
		for _, master := range s.monitor.Status().Masters {
			login := [3]string{master.Settings.User, master.Settings.Password, master.Settings.OtherPassword}
			if p := s.proxies.all()[master.Name]; p != nil && login != known[master.Name] {
				p.SetLogin(master.Settings.User, passwordsOf(master.Settings))
			}
			known[master.Name] = login
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func passwordsOf(master sentinel.MasterSettings) []string {
	return slices.DeleteFunc([]string{master.Password, master.OtherPassword}, func(password string) bool { return password == "" })
}

// announced returns the address by which the node at ip:port goes, since that
// is the one that its certificate may name.
func (s *sidecar) announced(ip string) string {
	for _, master := range s.monitor.Status().Masters {
		for _, node := range append(master.Replicas, master.Master) {
			if node.IP.String() == ip {
				return node.Addr.String()
			}
		}
	}
	return ip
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
	route := proxy.Route{Master: from.Master, RunID: from.RunID, Epoch: from.Epoch, Hold: from.Hold, MasterDown: from.MasterDown}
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

func (ps *proxies) connections() (open int, accepted uint64) {
	for _, stats := range ps.stats() {
		open, accepted = open+stats.Clients, accepted+stats.Accepted
	}
	return open, accepted
}

// drain returns when the clients have gone and stayed away, or ctx ends, with
// the number that are left.
func (ps *proxies) drain(ctx context.Context) int {
	var seen uint64
	for {
		for _, p := range ps.all() {
			_ = p.Drain(ctx) // Its only error is the end of ctx.
		}
		open, accepted := ps.connections()
		if ctx.Err() != nil || open == 0 && accepted == seen {
			return open
		}
		seen = accepted
		select {
		case <-time.After(quietPeriod):
		case <-ctx.Done():
		}
	}
}

func (ps *proxies) close() {
	for _, p := range ps.all() {
		p.Close()
	}
}
