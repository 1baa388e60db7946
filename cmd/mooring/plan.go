package main

import (
	"log/slog"
	"net"
	"os"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/settings"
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
	log    *logQueue
	// fromConf is set where the process stands in for a Redis Sentinel.
	fromConf bool
	// started, if set, is called once every port is being served.
	started func()
}

// runSidecar runs with the settings of the environment.
func runSidecar() error {
	s, err := settings.Parse(settings.Environ(os.Environ()))
	logger, queue := newLogger(os.Stderr, s)
	defer queue.close()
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
	p := plan{settings: s, tls: loaded, logger: logger, log: queue}
	if os.Getenv(notifySocket) != "" {
		p.started = func() { notifySystemd(logger) }
	}
	if s.Follows() {
		return run(p)
	}
	listener, err := openPort("MOORING_SENTINEL_LISTEN", string(s.SentinelListen))
	if err != nil {
		return err
	}
	defer listener.Close()
	p.sentinel = sentinelConfig(s, loaded, listener.Addr().(*net.TCPAddr).Port)
	p.sentinelPorts = []port{{listener, loaded.SentinelPort}}
	return run(p)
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
		Masters:   []sentinel.MasterSettings{masterSettings(s)},
		StateDir:  s.StateDir,
		LoginHint: "MOORING_REDIS_PASSWORD and MOORING_REDIS_USER",
		Passwords: s.SentinelPasswords(),
		RedisTLS:  loaded.ToRedis,
		PeerTLS:   loaded.ToPeers,
	}
}

func masterSettings(s settings.Settings) sentinel.MasterSettings {
	return sentinel.MasterSettings{
		Name:             s.MasterName,
		Seeds:            s.Redis.Addrs,
		Quorum:           s.Quorum,
		DownAfter:        s.DownAfter,
		RefusedAfter:     s.RefusedAfter,
		UnreachableAfter: s.UnreachableAfter,
		QuickSigns:       !s.FixedTiming,
		FailoverTimeout:  s.FailoverTimeout,
		ParallelSyncs:    s.ParallelSyncs,
		Confirmations:    s.DurableConfirmations(),
		User:             s.RedisUser,
		Password:         string(s.RedisPassword),
		OtherPassword:    string(s.RedisOtherPassword),
	}
}

func logins(s settings.Settings, loaded settings.TLS) (toRedis, toSentinels remote.Login) {
	return remote.Login{User: s.RedisUser, Passwords: s.RedisPasswords(), TLS: loaded.ToRedis, OrNone: true},
		remote.Login{User: s.SentinelUser, Passwords: s.SentinelPasswords(), TLS: loaded.ToPeers}
}
