//go:build slow

package restart

import (
	"testing"

	"mooring/internal/lab"
)

// force runs mooring failover --force once. It has to succeed, and print the phrases.
func (s *site) force(sidecar *lab.Sidecar, args []string, phrases ...string) {
	s.lab.Helper()
	output, code := sidecar.Run(append([]string{"failover", "--force", "--timeout", "30s"}, args...)...)
	s.lab.Logf("mooring failover --force %v:\n%s", args, output)
	if code != 0 {
		s.lab.Fatalf("it exited with %d", code)
	}
	s.lab.Check(hasPhrases(output, phrases...))
}

// restartParked brings a node back as start-redis.sh does when it cannot tell the node's role.
func restartParked(node *lab.Redis) {
	node.Args = append(node.Args[:2], "--replicaof", "127.0.0.1", "0")
	node.Restart()
}

// Append-only files have no offsets, and no sidecar remembers: only a person can know.
func TestForceChoosesInAColdStart(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly})
	newest := s.Nodes[2]
	s.stopSidecars()
	newest.Must("REPLICAOF", "NO", "ONE")
	newest.Must("SET", "only", "here")
	for _, node := range s.Nodes {
		node.Kill()
	}
	for _, node := range s.Nodes {
		restartParked(node)
	}
	s.replaceSidecars()
	sidecar, to := s.Sidecars[0], []string{"--to", newest.Addr}
	s.expectOutput(sidecar, "doctor --sample 10ms", "What the nodes hold", newest.Addr+": 2 keys", s.Nodes[0].Addr+": 1 key", s.Nodes[1].Addr+": 1 key")

	s.force(sidecar, append(to, "--dry-run"), newest.Addr+" chosen 2 keys", s.Nodes[0].Addr+" unknown 1 key", "MAY BE LOST", "Nothing was changed")
	s.lab.ExpectNoPromotion(settling, s.Nodes...)

	s.force(sidecar, to, "MAY BE LOST", newest.Addr+" is the master of mymaster")
	s.expectMaster(newest)
	s.WaitReady()
	s.Nodes[0].Client().Expect("here", "GET", "only")
}

func TestForceShowsWhatTheChosenReplicaLacks(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_FORGET_AFTER": "1h"}})
	old, ahead, behind, sidecar := s.Nodes[0], s.Nodes[1], s.Nodes[2], s.Sidecars[0]
	behind.Must("CONFIG", "SET", "masterauth", "unwanted")
	behind.Must("CLIENT", "KILL", "TYPE", "master")
	old.Must("SET", "late", "write")
	ahead.WaitFollows(old)
	s.Sidecars[1].Kill()
	s.Sidecars[2].Kill()
	old.Kill()
	s.waitMasterDown()

	s.expectOutput(sidecar, "failover --force --dry-run", ahead.Addr+" chosen", behind.Addr+" less", "MAY BE LOST: any writes on "+old.Addr)
	s.force(sidecar, []string{"--to", behind.Addr}, "WILL BE LOST: the writes on "+ahead.Addr+" that "+behind.Addr+" lacks")
	s.expectMaster(behind)
}

func TestForceConfirmsTheLastMasterWhereNoMajorityIsLeft(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly, Env: lab.Env{"MOORING_FORGET_AFTER": "1h", "MOORING_DURABLE": "true"}})
	master, sidecar := s.Nodes[0], s.Sidecars[0]
	for _, sidecar := range s.Sidecars {
		sidecar.Kill()
	}
	master.Kill()
	restartParked(master)
	sidecar.Restart()
	s.expectOutput(sidecar, "failover --force --dry-run --to "+master.Addr, master.Addr+" chosen 1 key")

	s.force(sidecar, []string{"--to", master.Addr}, master.Addr+" is the master of mymaster")
	s.expectMaster(master)
}

func TestForceThroughASidecarThatDoesNotVote(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_FORGET_AFTER": "1h"}})
	old := s.Nodes[0]
	follower := s.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_VOTER": "false"}})
	follower.WaitStatus("its peers", func(status lab.Status) bool { return status.UsableVoters == 3 })
	s.Sidecars[1].Kill()
	s.Sidecars[2].Kill()
	old.Kill()
	s.waitMasterDown()

	s.force(follower, nil, "does not vote; asking "+s.Sidecars[0].Sentinel.Addr, "MAY BE LOST: any writes on "+old.Addr)
	s.WaitNewMaster(old)
	s.write()
}
