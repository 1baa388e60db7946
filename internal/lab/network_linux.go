package lab

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const routerIP = "10.99.0.1"

// Network is a set of hosts around one router, each in namespaces of its own.
// It has no link to the machine's network, and it goes with the lab's processes.
// Making one takes root.
type Network struct {
	// Names is the DNS server that every host asks.
	Names *Names

	lab    *Lab
	router *Host
	hosts  []*Host
}

// Host is a place with its own address and mounts. The lab dials it from the
// inside, and so reaches it whatever is cut.
type Host struct {
	Place
	lab *Lab
	pid int // of the process that keeps its namespaces alive
}

// Network makes a router with no hosts yet.
func (l *Lab) Network() *Network {
	l.Helper()
	n := &Network{lab: l, router: l.newHost(routerIP)}
	n.router.Shell("ip addr add " + routerIP + "/32 dev lo; ip route add blackhole default; echo 1 >/proc/sys/net/ipv4/ip_forward")
	var socket net.PacketConn
	l.Check(n.router.inside(func() (err error) {
		socket, err = net.ListenPacket("udp4", routerIP+":53")
		return err
	}))
	n.Names = l.serveNames(socket)
	return n
}

// Host adds a host at an address that no other has had.
func (n *Network) Host() *Host {
	n.lab.Helper()
	number := len(n.hosts) + 1
	h := n.lab.newHost(fmt.Sprintf("10.99.%d.2", number))
	n.hosts = append(n.hosts, h)
	n.router.Shell(fmt.Sprintf(`ip link add host%[1]d type veth peer name eth0 netns %[2]d
		ip addr add 10.99.%[1]d.1/24 dev host%[1]d; ip link set host%[1]d up`, number, h.pid))
	h.Shell(fmt.Sprintf(`ip addr add 10.99.%[1]d.2/24 dev eth0; ip link set eth0 up; ip route add default via 10.99.%[1]d.1
		mount --bind "$1" /etc/resolv.conf`, number),
		n.lab.WriteFile(h.Host+"/resolv.conf", fmt.Sprintf("nameserver %s\noptions timeout:%.0f attempts:1\n", routerIP, LookupTimeout.Seconds())))
	return h
}

// Places adds several hosts.
func (n *Network) Places(count int) []Place {
	n.lab.Helper()
	places := make([]Place, count)
	for i := range places {
		places[i] = n.Host().Place
	}
	return places
}

// Isolate silently drops all traffic between these places and the other hosts,
// later ones included. It replaces any earlier cut, in one step.
func (n *Network) Isolate(side ...Place) {
	n.lab.Helper()
	set := addressSet(side)
	n.filter("", fmt.Sprintf("ip saddr %[1]s ip daddr != %[1]s drop; ip saddr != %[1]s ip daddr %[1]s drop;", set))
}

// Deafen is Isolate in one direction: these places are heard, and hear nothing.
func (n *Network) Deafen(side ...Place) {
	n.lab.Helper()
	n.filter("", fmt.Sprintf("ip saddr != %[1]s ip daddr %[1]s drop;", addressSet(side)))
}

// Separate is Isolate between two groups only: both still reach all other hosts.
func (n *Network) Separate(these, those []Place) {
	n.lab.Helper()
	n.filter("", fmt.Sprintf("ip saddr %[1]s ip daddr %[2]s drop; ip saddr %[2]s ip daddr %[1]s drop;", addressSet(these), addressSet(those)))
}

// Heal ends the cut.
func (n *Network) Heal() {
	n.lab.Helper()
	n.filter("", "")
}

func (n *Network) filter(sets, rules string) {
	n.lab.Helper()
	n.router.Shell(`echo "$1" | nft -f -`, "flush ruleset\ntable ip lab { "+sets+" chain cut { type filter hook forward priority 0; "+rules+" }; }")
}

func addressSet(places []Place) string {
	hosts := make([]string, len(places))
	for i, place := range places {
		hosts[i] = place.Host
	}
	return "{ " + strings.Join(hosts, ", ") + " }"
}

func (l *Lab) newHost(ip string) *Host {
	l.Helper()
	keeper := l.Start(Command{Name: "host " + ip, Args: []string{"unshare", "--net", "--mount", "sh", "-c", "echo ready; exec sleep infinity"}})
	l.Wait("the namespaces of "+ip, func() bool { return strings.Contains(keeper.Log(), "ready") || !keeper.Running() })
	if !keeper.Running() {
		l.Fatalf("cannot make namespaces, which takes root: %s", keeper.Log())
	}
	h := &Host{lab: l, pid: keeper.PID()}
	h.Place = Place{Host: ip, Prefix: []string{"nsenter", "--net", "--mount", "--target", strconv.Itoa(h.pid)}, Dial: h.dial}
	h.Shell("ip link set lo up")
	return h
}

// Shell runs a script in the host's namespaces. It has to succeed.
func (h *Host) Shell(script string, args ...string) {
	h.lab.Helper()
	words := slices.Concat(h.Prefix, []string{"sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin\n" + script, "sh"}, args)
	if output, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
		h.lab.Fatalf("on %s, %s: %v\n%s", h.Host, script, err, output)
	}
}

func (h *Host) dial(network, addr string) (conn net.Conn, err error) {
	err = h.inside(func() (err error) {
		conn, err = net.DialTimeout(network, addr, probeTimeout)
		return err
	})
	return conn, err
}

// inside calls open on a thread in the host's network. A socket stays in the
// network where it was made.
func (h *Host) inside(open func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open("/proc/thread-self/ns/net")
		if err != nil {
			result <- err
			return
		}
		defer home.Close()
		away, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", h.pid))
		if err == nil {
			defer away.Close()
			err = unix.Setns(int(away.Fd()), unix.CLONE_NEWNET)
		}
		if err == nil {
			err = open()
		}
		// A thread that cannot go home stays locked, and so ends with this goroutine.
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
		result <- err
	}()
	return <-result
}
