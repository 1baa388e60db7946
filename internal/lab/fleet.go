package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// MasterName is Mooring's default name for the replica set, used throughout the lab.
const MasterName = "mymaster"

// FleetOptions describes a replica set and its sidecars.
type FleetOptions struct {
	Replicas int // zero means two
	Sidecars int // zero means three
	Redis    RedisOptions
	Env      Env // for every sidecar; by default they get all nodes' addresses and the password
	ReadPort bool
	Join     bool   // give the first sidecar as a gossip seed, rather than leave discovery to hellos
	Binary   string // empty for Lab.Binary

	// Places, if given, go to the nodes and to the sidecars in order.
	RedisPlaces, SidecarPlaces []Place
}

// Fleet is a replica set and the sidecars that watch it.
type Fleet struct {
	*ReplicaSet
	Sidecars []*Sidecar

	options FleetOptions
}

// Fleet starts everything and waits until it is ready to fail over.
func (l *Lab) Fleet(options FleetOptions) *Fleet {
	l.Helper()
	f := l.ReplicaSet(cmp.Or(options.Replicas, 2), options.Redis, options.RedisPlaces...).Fleet(options)
	for i := range cmp.Or(options.Sidecars, 3) {
		var place Place
		if i < len(options.SidecarPlaces) {
			place = options.SidecarPlaces[i]
		}
		f.AddSidecar(SidecarOptions{Place: place})
	}
	f.WaitReady()
	return f
}

// Fleet returns a fleet of these nodes that has no sidecars yet.
func (s *ReplicaSet) Fleet(options FleetOptions) *Fleet {
	return &Fleet{ReplicaSet: s, options: options}
}

// AddSidecar starts one more sidecar, with the fleet's options under its own. It does not wait for it to join.
func (f *Fleet) AddSidecar(options SidecarOptions) *Sidecar {
	f.lab.Helper()
	env := Env{
		"MOORING_REDIS":          strings.Join(f.Addrs(), ","),
		"MOORING_REDIS_USER":     f.Nodes[0].User,
		"MOORING_REDIS_PASSWORD": f.Nodes[0].Password,
	}
	if live := f.Live(); f.options.Join && len(live) > 0 {
		env["MOORING_JOIN"] = live[0].GossipAddr
	}
	options.Env = env.With(f.options.Env).With(options.Env)
	options.ReadPort = options.ReadPort || f.options.ReadPort
	options.Binary = cmp.Or(options.Binary, f.options.Binary)
	s := f.lab.Sidecar(options)
	for _, endpoint := range []*Endpoint{&s.Proxy, &s.Reads, &s.Sentinel} {
		endpoint.User, endpoint.Password = f.Nodes[0].User, f.Nodes[0].Password
	}
	f.Sidecars = append(f.Sidecars, s)
	return s
}

// Live returns the sidecars that are neither dead nor frozen.
func (f *Fleet) Live() []*Sidecar {
	return slices.DeleteFunc(slices.Clone(f.Sidecars), func(s *Sidecar) bool { return !s.Running() || s.Frozen() })
}

// Proxies returns the live sidecars' proxy ports.
func (f *Fleet) Proxies() []Endpoint {
	var proxies []Endpoint
	for _, s := range f.Live() {
		proxies = append(proxies, s.Proxy)
	}
	return proxies
}

// WaitAgreed waits until every live sidecar routes to one node that is a master, and returns it.
func (f *Fleet) WaitAgreed() *Redis {
	f.lab.Helper()
	return f.WaitNewMaster(nil)
}

// WaitNewMaster is WaitAgreed for any master but old.
func (f *Fleet) WaitNewMaster(old *Redis) *Redis {
	f.lab.Helper()
	var master *Redis
	f.lab.Eventually("the sidecars to agree on a master", func() (err error) {
		master, _, err = f.agreement()
		if err == nil && master == old {
			err = fmt.Errorf("they still name %s", old.Addr)
		}
		return err
	})
	return master
}

// WaitReady waits until the fleet is at rest and could fail over: the live
// sidecars agree on the master, count one another as voters and see every live
// replica follow it, and replication flows. It returns the master.
func (f *Fleet) WaitReady() *Redis {
	f.lab.Helper()
	var master *Redis
	f.lab.Eventually("the fleet to be ready", func() error {
		var statuses []Status
		var err error
		if master, statuses, err = f.agreement(); err != nil {
			return err
		}
		for _, status := range statuses {
			if err := cmp.Or(checkVoters(status, statuses), f.checkReplicas(status, master)); err != nil {
				return fmt.Errorf("sidecar %.8s: %w", status.ID, err)
			}
		}
		return nil
	})
	f.WaitReplicated()
	return master
}

func (f *Fleet) agreement() (master *Redis, statuses []Status, err error) {
	for _, s := range f.Live() {
		status, err := s.TryStatus()
		if err != nil {
			return nil, nil, err
		}
		node := cmp.Or(f.Node(status.Master.Addr), f.Node(status.Master.IP))
		switch {
		case node == nil || status.RoutesTo() == "":
			return nil, nil, fmt.Errorf("%s names %q (down: %t) and holds for %q", s.Name, status.Master.Addr, status.Master.Down, status.Hold)
		case master != nil && node != master:
			return nil, nil, fmt.Errorf("they name both %s and %s", master.Addr, node.Addr)
		}
		master, statuses = node, append(statuses, status)
	}
	if master == nil || !master.IsMaster() {
		return nil, nil, fmt.Errorf("none of them names a live master")
	}
	return master, statuses, nil
}

func checkVoters(status Status, all []Status) error {
	if status.Standing == "joining" || status.Tilt || status.FailoverState != "" {
		return fmt.Errorf("standing %q, tilt %t, failover state %q", status.Standing, status.Tilt, status.FailoverState)
	}
	for _, other := range all {
		counted := func(peer PeerStatus) bool { return peer.ID == other.ID && peer.Standing == "voter" && !peer.Down }
		if other.ID != status.ID && other.Standing == "voter" && !slices.ContainsFunc(status.Peers, counted) {
			return fmt.Errorf("%.8s is no voter among %+v", other.ID, status.Peers)
		}
	}
	return nil
}

func (f *Fleet) checkReplicas(status Status, master *Redis) error {
	for _, node := range f.Nodes {
		if node == master || !node.Running() || node.Frozen() {
			continue
		}
		follows := func(seen NodeStatus) bool {
			return (seen.Addr == node.Addr || seen.IP == node.Addr) && !seen.Down && seen.LinkUp &&
				(seen.Follows == status.Master.Addr || seen.Follows == master.Addr)
		}
		if !slices.ContainsFunc(status.Replicas, follows) {
			return fmt.Errorf("%s does not follow %s among %+v", node.Addr, master.Addr, status.Replicas)
		}
	}
	return nil
}
