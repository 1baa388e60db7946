package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"

	"mooring/cmd/mooring/internal/listen"
	"mooring/cmd/mooring/internal/report"
)

// A port is an open listener, and the TLS, if any, that is to go over it.
type port struct {
	listener net.Listener
	tls      *tls.Config
}

func (p port) secured() net.Listener {
	if p.tls == nil {
		return p.listener
	}
	return tls.NewListener(p.listener, p.tls)
}

func listenAddrs(ports []port) []netip.Addr {
	var addrs []netip.Addr
	for _, p := range ports {
		if tcp, ok := p.listener.Addr().(*net.TCPAddr); ok {
			addrs = append(addrs, tcp.AddrPort().Addr().Unmap())
		}
	}
	return addrs
}

// openPort listens, and names the variable to change if it cannot.
func openPort(variable, address string) (net.Listener, error) {
	listener, err := listen.Open(address)
	if err != nil {
		return nil, fmt.Errorf("%w; free the address, or set %s to another", err, variable)
	}
	return listener, nil
}

func (s *sidecar) servePorts(ctx context.Context) error {
	fronts, err := s.frontsByMaster()
	if err != nil {
		return err
	}
	descriptors, err := listen.DescriptorLimit()
	if err != nil {
		return err
	}
	budget, err := listen.Share(descriptors, listen.Demand{
		Proxies: len(fronts), Clients: s.settings.MaxClients,
		ClientTLS: s.tls.ProxyPort != nil,
	})
	if err != nil {
		return err
	}
	if len(fronts) > 0 && budget.Clients < s.settings.MaxClients {
		s.logger.Warn("the client limit is lowered, to keep file descriptors for the monitoring; raise ulimit -n or lower MOORING_MAX_CLIENTS",
			"max_clients", budget.Clients, "open_files", budget.Descriptors)
	}
	if err := s.serveProxies(fronts, budget); err != nil {
		return err
	}
	s.serveSentinel(budget)
	return s.serveHTTP(ctx, budget)
}

func (s *sidecar) serveSentinel(budget listen.Budget) {
	limit := listen.NewLimit(budget.Sentinel)
	for _, p := range s.sentinelPorts {
		refusal := "-ERR max number of clients reached\r\n"
		if p.tls != nil {
			refusal = ""
		}
		p.listener = limit.Guard(p.listener, refusal)
		s.logger.Info("serving the Sentinel protocol", "address", p.listener.Addr().String(), "tls", p.tls != nil)
		go func() { s.fail(s.node.Serve(p.secured())) }()
	}
}

func (s *sidecar) serveHTTP(ctx context.Context, budget listen.Budget) error {
	if s.settings.HTTPListen == "" {
		return nil
	}
	listener, err := openPort("MOORING_HTTP_LISTEN", string(s.settings.HTTPListen))
	if err != nil {
		return err
	}
	s.logger.Info("serving the status page, /livez, /readyz, /status and /metrics", "address", listener.Addr().String())
	server := report.NewServer(s.status, s.logger)
	context.AfterFunc(ctx, func() { server.Close() })
	go func() {
		if err := server.Serve(listen.NewLimit(budget.HTTP).Guard(listener, report.Busy)); !errors.Is(err, http.ErrServerClosed) {
			s.fail(err)
		}
	}()
	return nil
}
