package main

import (
	"log/slog"
	"net"
	"os"

	"mooring/internal/settings"
	"mooring/sentinel"
)

// A plan is what run needs. It comes from the environment, or from a sentinel.conf.
type plan struct {
	// settings govern the proxy, gossip, HTTP and the stop.
	settings settings.Settings
	// sentinel is completed by run with the callbacks, the version and the logger.
	sentinel      sentinel.Config
	sentinelPorts []port
	// tls.ToRedis and tls.ProxyPort serve the proxy.
	tls    settings.TLS
	logger *slog.Logger
	// started, if set, is called once every port is being served.
	started func()
}

// runSidecar runs with the settings of the environment.
func runSidecar() error {
	s, err := settings.Parse(settings.Environ(os.Environ()))
	logger := newLogger(os.Stderr, s)
	for _, warning := range s.Warnings {
		logger.Warn(warning)
	}
	if err != nil {
		return err
	}
	loaded, err := s.LoadTLS(logger)
	if err != nil {
		return err
	}
	listener, err := openPort("MOORING_SENTINEL_LISTEN", string(s.SentinelListen))
	if err != nil {
		return err
	}
	defer listener.Close()
	return run(plan{
		settings:      s,
		sentinel:      sentinelConfig(s, loaded, listener.Addr().(*net.TCPAddr).Port),
		sentinelPorts: []port{{listener, loaded.SentinelPort}},
		tls:           loaded,
		logger:        logger,
	})
}

func sentinelConfig(s settings.Settings, loaded settings.TLS, sentinelPort int) sentinel.Config {
	return sentinel.Config{
		Settings: sentinel.Settings{
			Voter:             s.Voter,
			ForgetAfter:       s.ForgetAfter,
			Port:              sentinelPort,
			AnnounceHost:      s.AnnounceHost,
			AnnouncePort:      s.AnnouncePort,
			ResolveHostnames:  true,
			AnnounceHostnames: s.AnnounceHostnames,
		},
		Masters: []sentinel.MasterSettings{{
			Name:            s.MasterName,
			Seeds:           s.Redis.Addrs,
			Quorum:          s.Quorum,
			DownAfter:       s.DownAfter,
			RefusedAfter:    s.RefusedAfter,
			FailoverTimeout: s.FailoverTimeout,
			ParallelSyncs:   s.ParallelSyncs,
			Confirmations:   s.DurableConfirmations(),
			User:            s.RedisUser,
			Password:        string(s.RedisPassword),
			OtherPassword:   string(s.RedisOtherPassword),
		}},
		StateDir:  s.StateDir,
		Passwords: s.SentinelPasswords(),
		RedisTLS:  loaded.ToRedis,
		PeerTLS:   loaded.ToPeers,
	}
}
