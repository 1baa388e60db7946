package lab

// ReplicaSet is a master and its replicas.
type ReplicaSet struct {
	// Nodes holds every server, the first master first.
	Nodes []*Redis
	lab   *Lab
}

// ReplicaSet starts a master and replicas with the same options, and waits
// until replication flows. Places, if given, go to the nodes in order.
func (l *Lab) ReplicaSet(replicas int, options RedisOptions, places ...Place) *ReplicaSet {
	l.Helper()
	set := &ReplicaSet{lab: l}
	for i := range replicas + 1 {
		if i < len(places) {
			options.Place = places[i]
		}
		set.Nodes = append(set.Nodes, l.Redis(options))
		options.ReplicaOf = set.Nodes[0]
	}
	for _, replica := range set.Nodes[1:] {
		replica.WaitFollows(set.Nodes[0])
	}
	return set
}

// Master waits until exactly one of the nodes that answer is a master, and returns it.
func (s *ReplicaSet) Master() *Redis {
	s.lab.Helper()
	var masters []*Redis
	s.lab.Wait("exactly one master", func() bool {
		masters = nil
		for _, node := range s.Nodes {
			if node.IsMaster() {
				masters = append(masters, node)
			}
		}
		return len(masters) == 1
	})
	return masters[0]
}

// Replicas returns the nodes other than the master that are neither dead nor frozen.
func (s *ReplicaSet) Replicas() []*Redis {
	s.lab.Helper()
	master := s.Master()
	var replicas []*Redis
	for _, node := range s.Nodes {
		if node != master && node.Running() && !node.Frozen() {
			replicas = append(replicas, node)
		}
	}
	return replicas
}

// WaitReplicated waits until every live replica has all that the master has now.
func (s *ReplicaSet) WaitReplicated() {
	s.lab.Helper()
	master := s.Master()
	for _, replica := range s.Replicas() {
		replica.WaitFollows(master)
	}
}

// Node returns the server at an address, or nil.
func (s *ReplicaSet) Node(addr string) *Redis {
	for _, node := range s.Nodes {
		if node.Addr == addr {
			return node
		}
	}
	return nil
}

// Addrs lists the nodes' addresses.
func (s *ReplicaSet) Addrs() []string {
	addrs := make([]string, len(s.Nodes))
	for i, node := range s.Nodes {
		addrs[i] = node.Addr
	}
	return addrs
}
