package operator

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestFailoverCommand(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Password: password}})
	s := f.Sidecars[0]
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 6, Pause: 10 * time.Millisecond})

	// Exit 0 means that the fleet agrees, so nothing is waited for before asking it.
	handOver := func(through *lab.Sidecar, args string, wants ...string) *lab.Redis {
		l.Helper()
		old := f.WaitReady()
		ledger.WaitProgress()
		output := expectRun(l, through, args, 0, append(wants, "Handing mymaster over from "+old.Addr, "pauses writes")...)
		master := f.Node(s.Sentinel.MasterAddr())
		for _, other := range f.Sidecars[:3] {
			if named := other.Sentinel.MasterAddr(); named != master.Addr || master == old {
				t.Fatalf("%s names %s; the first names %s, and the former master is %s", other.Name, named, master.Addr, old.Addr)
			}
		}
		expectText(l, output, master.Addr+" is the master of mymaster in epoch")
		return master
	}

	handOver(s, "failover", "confirmed by 3 of 3 watchers")
	f.WaitReady()
	target := f.Replicas()[1]
	master := handOver(s, fmt.Sprintf("failover --to localhost:%d", target.Port))
	if master != target {
		t.Fatalf("%s was promoted rather than %s", master.Addr, target.Addr)
	}

	f.WaitReady()
	expectRun(l, s, "failover --to "+master.Addr, 0, "already; nothing to do")
	expectRun(l, s, "failover --from "+f.Replicas()[0].Addr, 0, "is a replica", "nothing to do")
	expectRun(l, s, "failover --from "+l.Addr(), 0, "no known node", "nothing to do")
	expectRun(l, s, "failover --from no..name:6379", 1, "cannot tell whether")
	expectRun(l, s, "failover --to "+l.Addr(), 1, "was refused", "could be promoted")
	expectRun(l, s, "failover --master jobs", 1, `monitors ["mymaster"]`)
	if f.WaitReady() != master {
		t.Fatal("a command that had nothing to do changed the master")
	}

	// As the master's pod stops: its preStop hook runs, and then Redis is gone.
	follower := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_VOTER": "false"}})
	follower.WaitStatus("its peers", func(status lab.Status) bool { return status.UsableVoters == 3 })
	last := handOver(follower, fmt.Sprintf("failover --from localhost:%d", master.Port), "does not vote; asking")
	master.Stop()
	ledger.WaitProgress()
	if audit := ledger.Audit(last); !audit.Flawless() {
		t.Error(audit)
	}
}

func TestASwitchoverToAReplicaThatStaysBehindIsCalledOff(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{})
	master, replica := f.Nodes[0], f.Nodes[1]
	// Paused like this, a replica answers the sidecar but applies nothing.
	replica.Must("CLIENT", "PAUSE", "600000", "WRITE")
	client := s.Client()
	client.Expect("1", "INCR", "n")

	expectRun(l, s, "failover", 1, "given up, and "+master.Addr+" is still the master")
	client.Expect("2", "INCR", "n")
	replica.Must("CLIENT", "UNPAUSE")
	if f.WaitReady() != master {
		t.Fatal("the master has changed")
	}
	expectRun(l, s, "failover", 0, replica.Addr+" is the master")
	client.Expect("3", "INCR", "n")
}

func TestForceOverridesAMissingMajority(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": "1s", "MOORING_FAILOVER_TIMEOUT": "2s"}})
	s, old := f.Sidecars[0], f.Master()
	s.Client().Expect("OK", "SET", "k", "v")
	f.WaitReplicated()
	f.Sidecars[1].Kill()
	f.Sidecars[2].Kill()
	old.Kill()
	s.WaitStatus("a blocked failover", func(status lab.Status) bool { return status.Master.Down && status.FailoverBlocker != "" })

	expectRun(l, s, "status", 0, "is DOWN", "could NOT succeed now")
	expectRun(l, s, "doctor", 1, "Too few voters: 1 of 3", "No failover can happen")
	expectRun(l, s, "failover", 1, "given up", "--force overrides")
	expectRun(l, s, "failover --force", 0, "without a majority")
	f.WaitNewMaster(old)
	s.WaitStatus("the dead voters to be dropped", func(status lab.Status) bool { return status.Voters == 1 })
	s.Client().Expect("v", "GET", "k")
}

func TestForceOverridesDurableMode(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DURABLE": "true", "MOORING_DOWN_AFTER": "1s"}})
	s, old, survivor := f.Sidecars[0], f.Nodes[0], f.Nodes[1]
	s.Client().Expect("OK", "SET", "k", "v")
	f.WaitReplicated()
	f.Nodes[2].Kill()
	old.Kill()
	s.WaitStatus("a blocked failover", func(status lab.Status) bool { return status.ObjectivelyDown && status.FailoverBlocker != "" })
	if survivor.IsMaster() {
		t.Fatal("a replica was promoted that may lack confirmed writes")
	}

	expectRun(l, s, "failover --force", 0, survivor.Addr+" is the master")
	f.WaitNewMaster(old)
	s.Client().Expect("v", "GET", "k")
}
