package fleet

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mooring/internal/lab"
)

// otherDeployment starts a sidecar for nodes that have the same master name as
// ours. It then switches over and back, so that its epoch is the higher one.
func otherDeployment(l *lab.Lab, env lab.Env, nodes ...*lab.Redis) *lab.Sidecar {
	s := l.Sidecar(lab.SidecarOptions{Env: env.With(lab.Env{"MOORING_REDIS": nodes[0].Addr, "MOORING_QUORUM": "1"})})
	for _, to := range []*lab.Redis{nodes[1], nodes[0]} {
		s.WaitStatus("the other deployment to settle", func(status lab.Status) bool {
			return status.Standing == "voter" && status.FailoverState == "" && status.FailoverBlocker == "" &&
				slices.ContainsFunc(status.Replicas, func(r lab.NodeStatus) bool { return r.Addr == to.Addr && r.LinkUp && r.Promotable })
		})
		if output, code := s.Run("failover", "--to", to.Addr); code != 0 {
			l.Fatalf("the other deployment's switchover exited with %d:\n%s", code, output)
		}
	}
	nodes[1].WaitFollows(nodes[0])
	return s
}

// keepsApart returns a check that neither deployment has taken anything from the other.
func keepsApart(ours *lab.Fleet, theirs *lab.Sidecar) func() error {
	theirsBefore := theirs.Status()
	return func() error {
		now := theirs.Status()
		if now.Voters != 1 || now.ConfigEpoch != theirsBefore.ConfigEpoch || now.Master.Addr != theirsBefore.Master.Addr {
			return fmt.Errorf("the other deployment has changed to %+v", now)
		}
		for _, s := range ours.Live() {
			status := s.Status()
			counted := slices.ContainsFunc(status.Peers, func(p lab.PeerStatus) bool { return p.ID == now.ID && p.Confirmed })
			// A failover of our own may take two elections, and so reach their epoch.
			tookEpoch := status.Failovers == 0 && status.ConfigEpoch >= now.ConfigEpoch
			if counted || tookEpoch || status.Master.Addr == now.Master.Addr {
				return fmt.Errorf("%s believes the other deployment: %+v", s.Name, status)
			}
		}
		time.Sleep(100 * time.Millisecond)
		return nil
	}
}

func TestAnotherDeploymentsRedisTakesAReplicasAddress(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"master", "slave"} {
		t.Run("as "+role, func(t *testing.T) {
			l, f := start(t, lab.FleetOptions{ReadPort: true, Env: lab.Env{"MOORING_FAILOVER_TIMEOUT": "3s"}})
			f.Sidecars[0].Client().Expect("OK", "SET", "owner", "us")
			gone := f.Nodes[2]
			gone.Kill()
			f.Nodes = f.Nodes[:2]

			attractive := []string{"replica-priority 1"}
			var stranger *lab.Redis
			var theirs *lab.Sidecar
			if role == "master" {
				// Until its replica has attached, nothing tells it from ours come back empty.
				for _, s := range f.Sidecars {
					s.Freeze()
				}
				stranger = l.Redis(lab.RedisOptions{Port: gone.Port, Config: attractive})
				theirReplica := l.Redis(lab.RedisOptions{ReplicaOf: stranger})
				theirReplica.WaitFollows(stranger)
				for _, s := range f.Sidecars {
					s.Thaw()
				}
				theirs = otherDeployment(l, nil, stranger, theirReplica)
			} else {
				theirMaster := l.Redis(lab.RedisOptions{})
				stranger = l.Redis(lab.RedisOptions{Port: gone.Port, Config: attractive, ReplicaOf: theirMaster})
				theirs = otherDeployment(l, nil, theirMaster, stranger)
			}
			theirs.Client().Expect("OK", "SET", "owner", "them")

			apart := keepsApart(f, theirs)
			untouched := func() error {
				if now := stranger.Info("replication")["role"]; now != role {
					return fmt.Errorf("the stranger's role is now %q", now)
				}
				for _, s := range f.Sidecars {
					if reply, err := s.Reads.Try("GET", "owner"); reply.Text != "us" {
						return fmt.Errorf("the read port answers %s, %w", reply, err)
					}
				}
				return apart()
			}
			l.Consistently("the stranger to be left alone", 3*time.Second, untouched)

			f.Nodes[0].Kill()
			f.WaitNewMaster(f.Nodes[0])
			l.Consistently("the stranger to be left out of the failover", time.Second, untouched)
			stranger.Client().Expect("them", "GET", "owner")
		})
	}
}

func TestAnotherDeploymentsSidecarTakesAPeersAddress(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: neverForget.With(lab.Env{"MOORING_QUORUM": "1"})})
	gone, survivor := f.Sidecars[0], f.Sidecars[2]
	gone.Kill()
	addresses := lab.Env{"MOORING_SENTINEL_LISTEN": gone.Sentinel.Addr, "MOORING_GOSSIP_LISTEN": gone.GossipAddr}
	theirs := otherDeployment(l, addresses, l.ReplicaSet(1, lab.RedisOptions{}).Nodes...)
	apart := keepsApart(f, theirs)
	l.Consistently("the stranger's epoch to change nothing", 2*time.Second, apart)

	// One of three voters is left. With the stranger's vote it would have a majority.
	f.Sidecars[1].Kill()
	f.Nodes[0].Kill()
	survivor.WaitStatus("the master to be called down", func(status lab.Status) bool { return status.ObjectivelyDown })
	l.ExpectNoPromotion(2*time.Second, f.Nodes[1:]...)
	l.Check(apart())

	f.Sidecars[1].Restart()
	f.WaitNewMaster(f.Nodes[0])
}
