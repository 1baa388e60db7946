package main

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"slices"

	"mooring/cmd/mooring/internal/listen"
	"mooring/cmd/mooring/internal/settings"
	"mooring/proxy"
	"mooring/sentinel"
)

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
	buffers := fitMemory(int64(s.settings.MaxBufferedBytes), len(fronts), s.logger)
	for _, master := range s.monitor.Status().Masters {
		if len(fronts[master.Name]) == 0 {
			continue
		}
		p := proxy.New(s.proxyConfig(master.Settings, budget, buffers))
		p.SetRenamed(master.Settings.Renamed)
		s.proxies.add(master.Name, p)
		for _, f := range fronts[master.Name] {
			listener, err := openPort(f.variable, f.address)
			if err != nil {
				return err
			}
			serve, message := p.Serve, "listening for clients of the master"
			if f.reads {
				serve, message = p.ServeReads, "listening for reads from replicas"
			}
			s.logger.Info(message, "master", master.Name, "address", listener.Addr().String(), "tls", s.tls.ProxyPort != nil)
			go func() { s.fail(serve(port{listener, s.tls.ProxyPort}.secured())) }()
		}
	}
	return nil
}

func (s *sidecar) proxyConfig(master sentinel.MasterSettings, budget listen.Budget, buffers int64) proxy.Config {
	config := proxy.Config{
		Username:            master.User,
		Passwords:           passwordsOf(master),
		HoldTimeout:         s.settings.Hold(master.DownAfter),
		SilenceLimit:        master.DownAfter,
		DisconnectOnFailure: s.settings.OnFailure == settings.Disconnect,
		DisableMarkers:      !s.settings.Markers,
		Durable:             master.Confirmations > 0,
		Confirmations:       master.Confirmations,
		MaxClients:          budget.Clients,
		MaxLinks:            budget.Links,
		MaxArguments:        s.settings.MaxArguments,
		MaxRequestBytes:     int(s.settings.MaxRequestBytes),
		MaxBufferedBytes:    buffers,
		Logger:              s.logger.With("master", master.Name),
	}
	if s.node != nil {
		config.OnUnreplicated = func() { go s.node.Unreplicated(master.Name) }
	}
	if s.tls.ToRedis != nil {
		config.TLS = func(ip string) *tls.Config { return s.tls.ToRedis.For(s.announced(ip)) }
	}
	return config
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
