package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	gossipService = "mooring-gossip"
	// freshAddresses is how many pods get an address of their own. Later ones get those that others have left.
	freshAddresses = 40
)

// ClusterOptions describes what differs from the manifests.
type ClusterOptions struct {
	Apps      int      // application pods
	Env       Env      // for every sidecar
	RedisArgs []string // for every redis-server
	Binary    string   // empty for Lab.Binary
}

// Cluster is deploy/kubernetes on real processes, with the lab as the kubelet.
// Pods have the manifests' names, ports, volumes and scripts, and another
// address in each life. Making one takes root.
type Cluster struct {
	Redis, Apps []*Pod
	Network     *Network
	// StaleNames makes the name of a pod that is gone lead to its last address, as a DNS cache does.
	StaleNames bool

	lab     *Lab
	options ClusterOptions
	vacant  []*Host
}

// Cluster starts three Redis pods and the application's, and waits until they are whole.
func (l *Lab) Cluster(options ClusterOptions) *Cluster {
	l.Helper()
	c := &Cluster{Network: l.Network(), lab: l, options: options}
	names := []string{"redis-0.redis", "redis-1.redis", "redis-2.redis"}
	c.options.Env = Env{
		"MOORING_REDIS":          strings.Join(names, ":6379,") + ":6379",
		"MOORING_JOIN":           gossipService + ":7946",
		"MOORING_REDIS_PASSWORD": clusterPassword,
	}.With(options.Env)
	for _, name := range names {
		c.Redis = append(c.Redis, c.redisPod(name, names))
	}
	for i := range options.Apps {
		c.Apps = append(c.Apps, c.pod(fmt.Sprint("app-", i), nil))
	}
	c.Start(c.Pods()...)
	c.WaitWhole()
	return c
}

// Pods returns the Redis pods and the application's, running or not.
func (c *Cluster) Pods() []*Pod { return slices.Concat(c.Redis, c.Apps) }

// RedisExcept returns the other Redis pods.
func (c *Cluster) RedisExcept(pods ...*Pod) []*Pod {
	return slices.DeleteFunc(slices.Clone(c.Redis), func(p *Pod) bool { return slices.Contains(pods, p) })
}

// Proxies returns localhost:6379 of each application pod, wherever it runs at the time of a dial.
func (c *Cluster) Proxies() []Endpoint {
	var proxies []Endpoint
	for _, app := range c.Apps {
		proxies = append(proxies, app.Sidecar.Proxy)
	}
	return proxies
}

// Start schedules pods that are gone, in the given order. It does not wait for Redis.
func (c *Cluster) Start(pods ...*Pod) {
	c.lab.Helper()
	for _, p := range pods {
		host := c.takeHost()
		p.host.Store(host)
		c.Network.Names.Set(p.Name, host.Place)
		c.publishGossipService()
		p.start(host)
	}
}

// Stop deletes pods at the same moment, as scaling down does, and waits until they are gone.
func (c *Cluster) Stop(pods ...*Pod) {
	c.lab.Helper()
	c.terminate(pods, func(*Pod) {})
}

// Delete is kubectl delete: each pod is replaced as soon as it is gone, while others may still be stopping.
func (c *Cluster) Delete(pods ...*Pod) {
	c.lab.Helper()
	c.terminate(pods, func(p *Pod) { c.Start(p) })
}

func (c *Cluster) terminate(pods []*Pod, gone func(*Pod)) {
	c.lab.Helper()
	for _, p := range pods {
		p.BeginStop()
	}
	for stopping := slices.Clone(pods); len(stopping) > 0; time.Sleep(pollPeriod) {
		stopping = slices.DeleteFunc(stopping, func(p *Pod) bool {
			if !p.advanceStop() {
				return false
			}
			c.vacate(p)
			gone(p)
			return true
		})
	}
}

// PowerOff ends pods with no hook, no signal and no last packet. Files keep
// what was written to them, so only appendfsync always makes this a true power cut.
func (c *Cluster) PowerOff(pods ...*Pod) {
	c.lab.Helper()
	c.vacate(pods...)
	for _, p := range pods {
		p.Sidecar.Kill()
		if p.Redis != nil {
			p.Redis.Kill()
		}
	}
}

func (c *Cluster) takeHost() *Host {
	if len(c.Network.hosts) < freshAddresses {
		return c.Network.Host()
	}
	host := c.vacant[0]
	c.vacant = c.vacant[1:]
	c.setLinks("up", host)
	return host
}

// vacate takes the pods' addresses off the network, where they then answer nothing.
func (c *Cluster) vacate(pods ...*Pod) {
	var hosts []*Host
	for _, p := range pods {
		hosts = append(hosts, p.host.Swap(nil))
	}
	c.setLinks("down", hosts...)
	c.vacant = append(c.vacant, hosts...)
	if !c.StaleNames {
		for _, p := range pods {
			c.Network.Names.Set(p.Name)
		}
		c.publishGossipService()
	}
}

func (c *Cluster) setLinks(state string, hosts ...*Host) {
	var commands []string
	for _, host := range hosts {
		commands = append(commands, fmt.Sprintf("link set host%d %s", slices.Index(c.Network.hosts, host)+1, state))
	}
	c.Network.router.Shell(`echo "$1" | ip -batch -`, strings.Join(commands, "\n"))
}

func (c *Cluster) publishGossipService() {
	var places []Place
	for _, p := range running(c.Pods()) {
		places = append(places, p.Place())
	}
	c.Network.Names.Set(gossipService, places...)
}

func running(pods []*Pod) []*Pod {
	return slices.DeleteFunc(slices.Clone(pods), func(p *Pod) bool { return !p.Running() })
}

// WaitWhole waits until the sidecars of all running pods route to one master, count one another as voters,
// and see every running node follow it with its append-only file written. It returns the master's pod.
func (c *Cluster) WaitWhole() *Pod {
	c.lab.Helper()
	var master *Pod
	c.lab.Eventually("the cluster to be whole", func() error {
		time.Sleep(5 * pollPeriod) // Asking every pod takes more of the processor than their own work does.
		var statuses []Status
		var err error
		if master, statuses, err = c.agreement(); err != nil {
			return err
		}
		for _, p := range running(c.RedisExcept(master)) {
			if err := p.checkFollows(statuses); err != nil {
				return err
			}
		}
		for _, status := range statuses {
			if err := checkVoters(status, statuses); err != nil {
				return fmt.Errorf("sidecar %.8s: %w", status.ID, err)
			}
		}
		return nil
	})
	return master
}

func (c *Cluster) agreement() (master *Pod, statuses []Status, err error) {
	nodes := running(c.Redis)
	for _, p := range running(c.Pods()) {
		status, err := p.Sidecar.TryStatus()
		if err != nil {
			return nil, nil, err
		}
		i := slices.IndexFunc(nodes, func(node *Pod) bool { return node.is(status.Master) })
		if i < 0 || status.RoutesTo() == "" {
			return nil, nil, fmt.Errorf("%s names %s (down: %t) and holds for %q", p.Name, status.Master.IP, status.Master.Down, status.Hold)
		}
		if master = cmp.Or(master, nodes[i]); master != nodes[i] {
			return nil, nil, fmt.Errorf("they name both %s and %s", master.Name, nodes[i].Name)
		}
		statuses = append(statuses, status)
	}
	if master == nil || !master.Redis.IsMaster() {
		return nil, nil, fmt.Errorf("none of them names a live master")
	}
	return master, statuses, nil
}
