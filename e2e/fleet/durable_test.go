package fleet

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"mooring/internal/lab"
)

var durable = lab.Env{"MOORING_DURABLE": "true"}

func TestDurableFailoverPrefersTheDataToThePriority(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: durable})
	old, preferred, complete := f.Nodes[0], f.Nodes[1], f.Nodes[2]
	preferred.Must("CONFIG", "SET", "replica-priority", "1")
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 6, Pause: 2 * time.Millisecond})
	ledger.WaitProgress()

	// The preferred replica falls behind: its link ends and it cannot log in again.
	preferred.Must("CONFIG", "SET", "masterauth", "wrong")
	preferred.Must("CLIENT", "KILL", "TYPE", "master")
	ledger.WaitProgress()
	old.Kill()
	if master := f.WaitNewMaster(old); master != complete {
		t.Errorf("%s was promoted, which lacks confirmed writes", master.Addr)
	}
	// Repointing a replica closes its clients' connections, this test's included.
	l.Wait("the preferred replica to be repointed", func() bool {
		return preferred.Info("replication")["master_port"] == strconv.Itoa(complete.Port)
	})
	preferred.Must("CONFIG", "SET", "masterauth", "")
	ledger.WaitProgress()
	if report := ledger.Audit(f.Master()); !report.Unnoticed() || report.Lost > 0 {
		t.Error(report)
	}
}

func TestDurableModeAcknowledgesNothingWithNoReplicaLeft(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: durable.With(lab.Env{"MOORING_HOLD_TIMEOUT": "2s"})})
	client := f.Sidecars[0].Client()
	f.Nodes[1].Kill()
	client.Expect("OK", "SET", "confirmed", "by one")

	f.Nodes[2].Kill()
	reply := client.Do("SET", "alone", "on the master")
	if code := reply.ErrorCode(); code != "UNCERTAIN" && code != "MASTERDOWN" && code != "NOREPLICAS" {
		t.Fatalf("a write with no replica got %s", reply)
	} else if code != "UNCERTAIN" {
		f.Nodes[0].Client().Expect("nil", "GET", "alone")
	}
	client.Expect("by one", "GET", "confirmed")

	f.Nodes[1].Restart()
	l.Eventually("writes to be acknowledged again", func() error {
		if reply := client.Do("SET", "again", "yes"); reply.IsError() {
			return fmt.Errorf("%s", reply)
		}
		return nil
	})
	f.Nodes[1].Client().Expect("yes", "GET", "again")
}

// With one confirmation, either replica may be the only one that has a write.
func TestDurableFailoverWithAReplicaMissing(t *testing.T) {
	t.Parallel()
	blocked := func(t *testing.T, lose func(*lab.Redis)) (*lab.Lab, *lab.Fleet) {
		l, f := start(t, lab.FleetOptions{Env: durable.With(lab.Env{"MOORING_DOWN_AFTER": "2s"})})
		f.Sidecars[0].Client().Expect("OK", "SET", "confirmed", "yes")
		f.WaitReplicated()
		lose(f.Nodes[2])
		f.Nodes[0].Kill()
		f.Sidecars[0].WaitStatus("a reason for the wait", func(status lab.Status) bool { return status.ObjectivelyDown && status.FailoverBlocker != "" })
		l.ExpectNoPromotion(3*time.Second, f.Nodes[1])
		return l, f
	}
	t.Run("waits for it", func(t *testing.T) {
		_, f := blocked(t, (*lab.Redis).Freeze)
		f.Nodes[2].Thaw()
		f.WaitNewMaster(f.Nodes[0])
		f.Sidecars[1].Client().Expect("yes", "SET", "confirmed", "again", "GET")
	})
	t.Run("can be forced", func(t *testing.T) {
		l, f := blocked(t, (*lab.Redis).Kill)
		s := f.Sidecars[0]
		if output, code := s.Run("failover", "--timeout", "2s"); code == 0 || f.Nodes[1].IsMaster() {
			l.Fatalf("a failover that was not forced went through:\n%s", output)
		}
		if output, code := s.Run("failover", "--force"); code != 0 {
			l.Fatalf("the forced failover exited with %d:\n%s", code, output)
		}
		f.WaitNewMaster(f.Nodes[0])
		s.Client().Expect("yes", "GET", "confirmed")
	})
}
