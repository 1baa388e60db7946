package lab

import (
	"cmp"
	"fmt"
	"strings"
)

// OtherProxy is one of the proxies that Mooring is measured against.
type OtherProxy struct {
	*Process
	Endpoint
}

// HAProxy starts haproxy in TCP mode, sending clients to whichever node says
// that it is a master and closing them when it no longer does. The checks are
// timed as in "inter 1s rise 2 fall 3", which is also the default.
func (l *Lab) HAProxy(set *ReplicaSet, checks string) *OtherProxy {
	l.Helper()
	return l.HAProxyAt(Place{}, set, checks)
}

// HAProxyAt is HAProxy in a place.
func (l *Lab) HAProxyAt(place Place, set *ReplicaSet, checks string) *OtherProxy {
	l.Helper()
	port := l.Port()
	var config strings.Builder
	fmt.Fprintf(&config, `global
    maxconn 4000
defaults
    mode tcp
    timeout connect 1s
    timeout client 1h
    timeout server 1h
listen redis
    bind %s
    option tcp-check
    tcp-check send INFO\ replication\r\n
    tcp-check expect string role:master
    default-server check %s on-marked-down shutdown-sessions
`, hostPort(place.host(), port), cmp.Or(checks, "inter 1s rise 2 fall 3"))
	for i, node := range set.Nodes {
		options := ""
		if node.TLS != nil {
			options = " ssl verify none"
		}
		fmt.Fprintf(&config, "    server node%d %s%s\n", i, node.Addr, options)
	}
	p := l.otherProxy(place, port, "haproxy", "-db", "-f", l.WriteFile(fmt.Sprintf("haproxy-%d.cfg", port), config.String()))
	// Every server counts as up until its first check, replicas included.
	for i, node := range set.Nodes {
		if !node.IsMaster() {
			p.WaitLog(fmt.Sprintf("redis/node%d is DOWN", i))
		}
	}
	return p
}

// Twemproxy starts nutcracker in front of one server.
func (l *Lab) Twemproxy(server *Redis) *OtherProxy {
	l.Helper()
	port := l.Port()
	config := fmt.Sprintf("redis:\n  listen: %s\n  redis: true\n  backlog: 4096\n  servers:\n    - %s:1\n", hostPort(loopback, port), server.Addr)
	return l.otherProxy(Place{}, port, "nutcracker", "--conf-file", l.WriteFile(fmt.Sprintf("nutcracker-%d.yml", port), config),
		"--stats-addr", loopback, "--stats-port", fmt.Sprint(l.Port()))
}

func (l *Lab) otherProxy(place Place, port int, args ...string) *OtherProxy {
	l.Helper()
	p := &OtherProxy{Endpoint: Endpoint{Addr: hostPort(place.host(), port), Dial: place.Dial}}
	p.Process = l.Start(Command{Name: args[0] + " " + p.Addr, Args: args, Place: place})
	p.waitReady(p.answers)
	return p
}
