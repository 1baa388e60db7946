package lab

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Lose drops this share of all packets, at random. It replaces any earlier cut.
func (n *Network) Lose(percent int) {
	n.lab.Helper()
	n.filter("", fmt.Sprintf("numgen random mod 100 < %d drop;", percent))
}

// Blackout is Isolate for a time. The kernel ends it, so a busy machine does not make it longer.
func (n *Network) Blackout(length time.Duration, place Place) {
	n.lab.Helper()
	n.filter(fmt.Sprintf("set dark { type ipv4_addr; flags timeout; elements = { %s timeout %dms }; };", place.Host, length.Milliseconds()),
		"ip saddr @dark drop; ip daddr @dark drop;")
}

// Stretch puts this round trip between any two hosts, for good. The lab
// carries the packets itself, since not every kernel has netem.
func (n *Network) Stretch(roundTrip time.Duration) {
	n.lab.Helper()
	var tunnel *os.File
	n.lab.Check(n.router.inside(func() (err error) {
		tunnel, err = openTunnel("far")
		return err
	}))
	n.lab.Cleanup(func() { _ = tunnel.Close() })
	go delayPackets(tunnel, roundTrip/2)
	n.router.Shell(`for device in all far; do echo 0 >/proc/sys/net/ipv4/conf/$device/rp_filter; done
		ip link set far up txqueuelen 10000; ip route add default dev far table 100
		ip rule add pref 1 iif far lookup main; ip rule add pref 2 iif lo lookup main; ip rule add pref 3 lookup 100`)
}

func openTunnel(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

func delayPackets(tunnel *os.File, delay time.Duration) {
	type packet struct {
		data []byte
		due  time.Time
	}
	const mtu = 1500
	underWay := make(chan packet, 10_000)
	defer close(underWay)
	go func() {
		for p := range underWay {
			time.Sleep(time.Until(p.due))
			_, _ = tunnel.Write(p.data)
		}
	}()
	for {
		data := make([]byte, mtu)
		size, err := tunnel.Read(data)
		if err != nil {
			return
		}
		underWay <- packet{data[:size], time.Now().Add(delay)}
	}
}
