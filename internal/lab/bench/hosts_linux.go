package main

import "mooring/internal/lab"

// newHosts makes a network with two hosts, and returns the way to cut them apart. It takes root.
func newHosts(l *lab.Lab) (near, far lab.Place, cut func() (heal func())) {
	network := l.Network()
	near, far = network.Host().Place, network.Host().Place
	return near, far, func() func() {
		network.Isolate(far)
		return network.Heal
	}
}
