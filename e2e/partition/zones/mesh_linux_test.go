package zones

import (
	"testing"

	"mooring/internal/lab"
)

// Behind a service mesh, a master sees its replicas connect from loopback. That is where each sidecar has its proxy.
func TestProxyIsNeverTakenForANode(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	network := l.Network()
	set := l.ReplicaSet(2, lab.RedisOptions{Port: 6379, Config: []string{"replica-announce-ip 127.0.0.1"}}, network.Places(3)...)
	f := set.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_LISTEN": "127.0.0.1:6379", "MOORING_DOWN_AFTER": downAfter.String()}})
	for _, place := range network.Places(3) {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
	for range 2 {
		old := f.WaitReady()
		master := f.ExpectFailover()
		old.Restart()
		f.WaitReady()
		l.Consistently("the new master to stay", 3*downAfter, func() error { return old.Follows(master) })
	}
	for _, s := range f.Sidecars {
		if status := s.Status(); len(status.Replicas) != 2 || status.Failovers != 2 {
			t.Errorf("%s saw %d failovers and lists %+v, want two of each", s.Name, status.Failovers, status.Replicas)
		}
	}
}
