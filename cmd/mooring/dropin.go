package main

import (
	"cmp"
	"log/slog"
	"os"
	"strings"

	"mooring/internal/settings"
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

	if environ["MOORING_LOG_LEVEL"] == "" {
		s.LogLevel = server.LogLevel
	}
	logger := newLogger(out, s)
	for _, text := range conf.Ignored {
		logger.Info(text)
	}
	for _, text := range append(append(conf.Warnings, s.Warnings...), overruled(environ)...) {
		logger.Warn(text)
	}
	err = serveConf(conf, withConfMasters(s, environ, conf), logger, func() {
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

func serveConf(conf *sentinel.Conf, s settings.Settings, logger *slog.Logger, started func()) (err error) {
	server := conf.Server
	p := plan{settings: s, logger: logger, sentinel: conf.Config(s.RefusedAfter, s.DurableConfirmations())}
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

// withConfMasters fills in what gossip takes from the environment's master: its
// label, and the password from which its key is derived.
func withConfMasters(s settings.Settings, environ map[string]string, conf *sentinel.Conf) settings.Settings {
	masters := conf.Masters()
	if len(masters) == 1 && environ["MOORING_MASTER_NAME"] == "" {
		s.MasterName = masters[0].Name
	}
	// Peers must choose alike, whatever the order of their files.
	var main, first sentinel.MasterSettings
	for _, master := range masters {
		if master.Name == s.MasterName {
			main = master
		}
		if master.Password != "" && (first.Name == "" || master.Name < first.Name) {
			first = master
		}
	}
	s.RedisPassword = settings.Secret(cmp.Or(main.Password, first.Password, conf.Server.Password))
	return s
}

// overruled warns of the variables for which the file has directives.
func overruled(environ map[string]string) []string {
	var warnings []string
	for name := range strings.FieldsSeq(`REDIS QUORUM DOWN_AFTER FAILOVER_TIMEOUT PARALLEL_SYNCS STATE_DIR
		ANNOUNCE_HOST ANNOUNCE_PORT ANNOUNCE_HOSTNAMES REDIS_USER REDIS_PASSWORD REDIS_PASSWORD_FILE REDIS_TLS
		SENTINEL_LISTEN SENTINEL_PASSWORD SENTINEL_PASSWORD_FILE SENTINEL_TLS`) {
		if environ["MOORING_"+name] != "" {
			warnings = append(warnings, "MOORING_"+name+" is ignored: sentinel.conf decides that")
		}
	}
	return warnings
}
