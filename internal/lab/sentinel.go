package lab

import (
	"cmp"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"
)

// SentinelOptions describes a Redis Sentinel.
type SentinelOptions struct {
	Master    *Redis        // watched as MasterName; nil watches nothing
	Quorum    int           // zero means two
	DownAfter time.Duration // zero means one second
	Config    []string      // further lines for sentinel.conf
	Password  string        // required of clients and given to peers
	TLS       *Certs        // serve and dial over mutual TLS only
	Port      int           // zero reserves one
	Server    string        // for ServerNamed; empty for the server under test
	Place     Place
}

// RedisSentinel is a redis-sentinel process.
type RedisSentinel struct {
	*Process
	Endpoint
	Port       int
	ConfigPath string
}

// RedisSentinel starts redis-sentinel and waits until it answers.
func (l *Lab) RedisSentinel(options SentinelOptions) *RedisSentinel {
	l.Helper()
	host, port := options.Place.host(), options.Port
	if port == 0 {
		port = l.Port()
	}
	lines := []string{"bind " + host, "port " + strconv.Itoa(port), "sentinel announce-ip " + host}
	if options.Password != "" {
		lines = append(lines, "requirepass "+strconv.Quote(options.Password))
	}
	if options.TLS != nil {
		lines = append(lines, options.TLS.redisConfig(port, true)...)
	}
	if master := options.Master; master != nil {
		lines = append(lines,
			fmt.Sprintf("sentinel monitor %s %s %d %d", MasterName, master.Host, master.Port, cmp.Or(options.Quorum, 2)),
			fmt.Sprintf("sentinel down-after-milliseconds %s %d", MasterName, cmp.Or(options.DownAfter, time.Second).Milliseconds()),
			fmt.Sprintf("sentinel failover-timeout %s 5000", MasterName))
		if master.User != "" {
			lines = append(lines, fmt.Sprintf("sentinel auth-user %s %s", MasterName, master.User))
		}
		if master.Password != "" {
			lines = append(lines, fmt.Sprintf("sentinel auth-pass %s %q", MasterName, master.Password))
		}
	}
	s := &RedisSentinel{
		Endpoint:   Endpoint{Addr: hostPort(host, port), Password: options.Password, Dial: options.Place.Dial},
		Port:       port,
		ConfigPath: l.WriteFile(fmt.Sprintf("sentinel-%d.conf", port), strings.Join(append(lines, options.Config...), "\n")+"\n"),
	}
	if options.TLS != nil {
		s.TLS = options.TLS.Config()
	}
	args := []string{l.ServerNamed(options.Server).Program("redis-server"), s.ConfigPath, "--sentinel"}
	s.Process = l.newProcess(Command{Name: "redis-sentinel " + s.Addr, Args: args, Place: options.Place})
	s.Restart()
	return s
}

// RedisSentinels starts several for a replica set, and waits until each knows the others and the replicas.
func (l *Lab) RedisSentinels(count int, set *ReplicaSet, options SentinelOptions) []*RedisSentinel {
	l.Helper()
	options.Master = set.Master()
	sentinels := make([]*RedisSentinel, count)
	for i := range sentinels {
		sentinels[i] = l.RedisSentinel(options)
	}
	for _, s := range sentinels {
		l.WaitWatching(s.Endpoint, len(set.Nodes)-1, count-1)
	}
	return sentinels
}

// WaitWatching waits until a Sentinel port lists at least this many replicas and peers.
func (l *Lab) WaitWatching(sentinel Endpoint, replicas, peers int) {
	l.Helper()
	l.Eventually(sentinel.Addr+" to find the replicas and its peers", func() error {
		reply, err := sentinel.Try("SENTINEL", "MASTER", MasterName)
		fields := reply.Map()
		knownReplicas, _ := strconv.Atoi(fields["num-slaves"])
		knownPeers, _ := strconv.Atoi(fields["num-other-sentinels"])
		if err == nil && (knownReplicas < replicas || knownPeers < peers) {
			err = fmt.Errorf("it knows %d replicas and %d peers", knownReplicas, knownPeers)
		}
		return err
	})
}

// Restart kills the Sentinel if it is alive, and starts it from its rewritten file.
func (s *RedisSentinel) Restart() {
	s.lab.Helper()
	s.Kill()
	s.Start()
	s.waitReady(s.answers)
}

// Must runs one command, which has to succeed, on a new connection.
func (s *RedisSentinel) Must(args ...string) Reply {
	s.lab.Helper()
	return s.lab.must(s.Endpoint, args)
}

// MasterAddr asks a Sentinel port for the address of MasterName. It is empty if there is no answer.
func (e Endpoint) MasterAddr() string {
	reply, err := e.Try("SENTINEL", "GET-MASTER-ADDR-BY-NAME", MasterName)
	if err != nil || len(reply.Items) != 2 {
		return ""
	}
	return net.JoinHostPort(reply.Items[0].Text, reply.Items[1].Text)
}
