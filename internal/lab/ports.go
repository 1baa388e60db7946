package lab

import (
	"math/rand/v2"
	"net"
	"strconv"
)

// Ports come from below the ephemeral range, so that no outgoing connection
// can take one while its server is down.
const (
	firstPort = 10000
	portCount = 11000
)

const loopback = "127.0.0.1"

// A portClaim keeps every other lab on the machine off a port, even while
// nothing listens there. It is a UDP socket portCount above the port, which
// the kernel releases however this process ends.
type portClaim struct{ socket net.PacketConn }

func (c portClaim) release() { _ = c.socket.Close() }

// Port reserves a port, for TCP and UDP, until the lab closes.
func (l *Lab) Port() int {
	l.Helper()
	var err error
	for range 1000 {
		port := firstPort + rand.IntN(portCount)
		var socket net.PacketConn
		if socket, err = net.ListenPacket("udp4", hostPort(loopback, port+portCount)); err != nil {
			continue
		}
		claim := portClaim{socket}
		if Listening(hostPort(loopback, port)) {
			claim.release()
			continue
		}
		l.mu.Lock()
		l.ports = append(l.ports, claim)
		l.mu.Unlock()
		return port
	}
	l.Fatalf("no free port: %v", err)
	return 0
}

// Addr reserves a port and returns its loopback address.
func (l *Lab) Addr() string {
	l.Helper()
	return hostPort(loopback, l.Port())
}

// Listening reports whether a local TCP address is taken. It finds out by
// binding, so whoever holds the address is not disturbed.
func Listening(addr string) bool {
	// A child forked at this instant would hold the probe open until it execs.
	starting.Lock()
	defer starting.Unlock()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return true
	}
	_ = listener.Close()
	return false
}

func hostPort(host string, port int) string {
	return net.JoinHostPort(host, strconv.Itoa(port))
}
