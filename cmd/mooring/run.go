package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/doctor"
	"mooring/cmd/mooring/internal/follow"
	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
	"mooring/gossip"
	"mooring/sentinel"
)

// A sidecar joins the parts of one running process.
type sidecar struct {
	plan
	monitor monitor
	// node is the monitor as a Sentinel node, unless it is a follower.
	node      *sentinel.Sentinel
	proxies   proxies
	readiness *report.Readiness
	// failed takes the first error that a part cannot go on after.
	failed chan error
}

// A monitor says where the masters are.
type monitor interface {
	Status() sentinel.Status
	Leave(context.Context)
	Close() error
}

// run serves until a signal or SHUTDOWN. Nothing in it waits for DNS or Redis.
func run(p plan) error {
	stop := make(chan os.Signal, 2)
	signal.Notify(stop, syscall.SIGTERM, syscall.SIGINT)
	// Neither a closed terminal nor a log reader that has gone is a reason to drop clients.
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
	redis.SetLogger(libraryLogger{p.logger})

	s := &sidecar{plan: p, readiness: report.NewReadiness(p.settings.HoldTimeout), failed: make(chan error, 1)}
	if err := s.startMonitor(stop); err != nil {
		return err
	}
	defer s.monitor.Close()

	ctx, cancel := context.WithCancel(context.Background())
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	defer s.proxies.close()
	if err := s.servePorts(ctx); err != nil {
		s.leave()
		return err
	}
	s.logger.Info("started", "version", buildVersion(), "id", s.monitor.Status().ID, "pid", os.Getpid())
	background.Go(func() { s.fail(s.gossip(ctx)) })
	background.Go(func() { s.watchVoters(ctx) })
	for _, master := range s.monitor.Status().Masters {
		// Not waited for: it may be in the middle of a dial, and leaves nothing behind.
		go s.checkRights(ctx, master)
	}
	if p.started != nil {
		p.started()
	}

	select {
	case err := <-s.failed:
		s.leave()
		return err
	case <-stop:
		s.drain(stop)
		return nil
	}
}

func (s *sidecar) takeRoute(master string, route sentinel.Route) {
	s.readiness.Observe(master, route, time.Now())
	s.proxies.setRoute(master, route)
}

func (s *sidecar) startFollower() {
	config := follow.Config{Sentinels: s.settings.Sentinels.Addrs, OnRoute: s.takeRoute, Logger: s.logger}
	config.ToRedis, config.ToSentinels = logins(s.settings, s.tls)
	for _, name := range s.settings.Followed() {
		master := masterSettings(s.settings)
		master.Name = name
		config.Masters = append(config.Masters, master)
	}
	s.monitor = follow.Start(config)
}

func (s *sidecar) startMonitor(stop chan<- os.Signal) (err error) {
	if s.settings.Follows() {
		s.startFollower()
		return nil
	}
	config := s.sentinel
	config.Version, config.Logger = buildVersion(), s.logger
	config.ListenAddrs = listenAddrs(s.sentinelPorts)
	config.OnRoute, config.OnSet, config.OnSettle = s.takeRoute, s.proxies.setAccess, s.proxies.settle
	config.OnShutdown = func() {
		select {
		case stop <- syscall.SIGTERM:
		default:
		}
	}
	s.node, err = sentinel.Start(config)
	s.monitor = s.node
	return err
}

// gossip runs from the moment when the announced host is known until ctx ends.
func (s *sidecar) gossip(ctx context.Context) error {
	if s.settings.GossipListen == "" {
		return nil
	}
	host, card, err := s.node.Card(ctx)
	if err != nil {
		return err
	}
	if bound := s.settings.GossipListen.IP(); bound.IsGlobalUnicast() && s.monitor.Status().Settings.AnnounceHost == "" {
		host = bound.String()
	}
	node, err := gossip.Start(gossip.Config{
		Listen:        string(s.settings.GossipListen),
		AdvertiseHost: host,
		Label:         "mooring/" + s.settings.MasterName,
		Seeds:         s.settings.Join,
		Secrets:       s.settings.GossipSecrets(),
		Card:          card,
		Handler:       s.node,
		Logger:        s.logger,
	})
	if err != nil {
		return fmt.Errorf("%w; check MOORING_GOSSIP_LISTEN and MOORING_ANNOUNCE_HOST", err)
	}
	s.logger.Info("gossiping", "address", node.Addr(), "encrypted", len(s.settings.GossipSecrets()) > 0)
	s.node.UseGossip(node)
	<-ctx.Done()
	return node.Close()
}

func (s *sidecar) checkRights(ctx context.Context, master sentinel.MasterStatus) {
	latest := func() sentinel.MasterStatus {
		for _, m := range s.monitor.Status().Masters {
			if m.Name == master.Name {
				return m
			}
		}
		return sentinel.MasterStatus{}
	}
	login := remote.Login{User: master.Settings.User, Passwords: passwordsOf(master.Settings), TLS: s.tls.ToRedis, OrNone: true}
	options := doctor.Options{Redis: login, Markers: s.settings.Markers && s.proxies.all()[master.Name] != nil, Follows: s.settings.Follows()}
	doctor.LogMissingRights(ctx, latest, options, s.logger.With("master", master.Name))
}

func (s *sidecar) status() report.Status {
	status := report.Status{Version: buildVersion(), Status: s.monitor.Status(), Proxies: s.proxies.stats(), LogLinesDropped: s.log.droppedLines()}
	status.HoldTimeouts = map[string]time.Duration{}
	for master := range status.Proxies {
		status.HoldTimeouts[master] = s.readiness.HoldTimeout(master)
	}
	// Readiness is about the application's masters; without a proxy, about all.
	var masters []string
	for _, master := range status.Masters {
		if _, proxied := status.Proxies[master.Name]; proxied || len(status.Proxies) == 0 {
			masters = append(masters, master.Name)
		}
	}
	status.NotReady = s.readiness.Problem(masters, time.Now())
	status.Ready = status.NotReady == ""
	return status
}

func (s *sidecar) fail(err error) {
	if err == nil {
		return
	}
	select {
	case s.failed <- err:
	default:
	}
}
