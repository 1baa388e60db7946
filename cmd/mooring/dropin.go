package main

import (
	"os"
	"slices"

	"mooring/cmd/mooring/internal/settings"
	"mooring/sentinel"
)

// runDropIn runs in place of redis-sentinel. args[0] is the path of its configuration.
func runDropIn(args []string) (err error) {
	starter := adoptStarter()
	defer func() { starter.report(err) }()

	// LoadConf changes the directory, and a daemon has to read the same relative paths again.
	startDir, _ := os.Getwd()
	environ := settings.Environ(os.Environ())
	s, err := settings.ParseBesideConf(environ)
	if err != nil {
		return err
	}
	conf, err := sentinel.LoadConf(args[0], args[1:])
	if err != nil {
		return err
	}
	server := conf.Server
	out, err := openLog(server.LogFile)
	if err != nil {
		return err
	}
	underSystemd := server.Supervised && os.Getenv(notifySocket) != ""
	if server.Daemonize && !underSystemd && starter == nil {
		return daemonize(args, startDir)
	}

	s = s.WithConf(environ, server, conf.Masters())
	logger, queue := newLogger(out, s)
	defer queue.close()
	for _, text := range conf.Ignored {
		logger.Info(text)
	}
	for _, text := range slices.Concat(conf.Warnings, s.Warnings) {
		logger.Warn(text)
	}
	err = serveConf(conf, plan{settings: s, fromConf: true, logger: logger, log: queue}, func() {
		starter.report(nil)
		if underSystemd {
			notifySystemd(logger)
		}
	})
	if err != nil && server.LogFile != "" {
		logger.Error("cannot go on", "error", err)
		return errReported
	}
	return err
}

func serveConf(conf *sentinel.Conf, p plan, started func()) (err error) {
	server, s, logger := conf.Server, p.settings, p.logger
	conf.SetUnreachableAfter(s.UnreachableAfter)
	p.sentinel = conf.Config(s.RefusedAfter, s.DurableConfirmations())
	if p.tls, err = confTLS(server, s, logger); err != nil {
		return err
	}
	p.sentinel.RedisTLS, p.sentinel.PeerTLS = p.tls.ToRedis, p.tls.ToPeers
	p.sentinel.Settings = sentinel.Settings{Voter: s.Voter, ForgetAfter: s.ForgetAfter, KeepReplicas: true, Port: server.Port}
	if server.TLSReplication && server.TLSPort != 0 {
		p.sentinel.Settings.Port = server.TLSPort
	}

	p.sentinelPorts, err = confPorts(server, p.tls.SentinelPort, logger)
	for _, open := range p.sentinelPorts {
		defer open.listener.Close()
	}
	if err != nil {
		return err
	}
	// Only now is it certain that no other process is running from this file.
	defer writePIDFile(server, logger)()
	p.started = started
	return run(p)
}
