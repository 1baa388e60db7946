package operator

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// Each fault is made in one healthy fleet, named by the doctor, and cured as it says.
func TestDoctor(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Password: password}})
	s, master, replica := f.Sidecars[0], f.Nodes[0], f.Nodes[1]
	// diagnosis waits, as the sidecar needs a moment to see each change.
	diagnosis := func(wantCode int, wants ...string) {
		l.Helper()
		l.Eventually("the doctor to say "+wants[0], func() error {
			output, code := s.Run("doctor", "--sample", "200ms")
			err := hasText(output, wants...)
			if err == nil && code != wantCode {
				t.Fatalf("exit code %d, want %d:\n%s", code, wantCode, output)
			}
			return err
		})
	}
	healthy := func() { l.Helper(); diagnosis(0, "No problem found") }

	diagnosis(1, "could restart empty", master.Addr, "repl-diskless-sync-delay 5", "1 problem found")
	onEveryNode(f, "CONFIG", "SET", "repl-diskless-sync-delay", "5")
	healthy()

	master.Must("CONFIG", "SET", "masterauth", "")
	diagnosis(1, master.Addr+" could not sync after a failover, because its masterauth is missing", "1 problem found")
	replica.Must("CONFIG", "SET", "masterauth", "")
	replica.Must("CLIENT", "KILL", "TYPE", "master")
	diagnosis(1, "Replica "+replica.Addr+" cannot sync, because its masterauth is missing", "Cure: Set masterauth")
	replica.Must("CONFIG", "SET", "masterauth", "stale")
	diagnosis(1, "its masterauth is refused by the master")
	onEveryNode(f, "CONFIG", "SET", "masterauth", password)

	onEveryNode(f, "CONFIG", "SET", "replica-priority", "0")
	diagnosis(1, "No promotable replica", "replica-priority")
	onEveryNode(f, "CONFIG", "SET", "replica-priority", "100")

	replica.Must("ACL", "SETUSER", "default", "-slaveof")
	diagnosis(1, "Missing ACL right +slaveof on "+replica.Addr+": no failover", "ACL SETUSER default +slaveof")
	replica.Must("ACL", "SETUSER", "default", "+slaveof")
	healthy()

	replica.Must("CONFIG", "SET", "repl-backlog-size", "16kb")
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies()[:1], Clients: 2, Pipeline: 20, Pause: 10 * time.Millisecond})
	diagnosis(1, "The backlog is too small: 16.0 KB on "+replica.Addr, "Cure: Set repl-backlog-size")
	ledger.Stop()
	replica.Must("CONFIG", "SET", "repl-backlog-size", "1mb")

	odd := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_DOWN_AFTER": "9s", "MOORING_QUORUM": "3"}})
	diagnosis(1, "Peer "+odd.Sentinel.Addr+" disagrees on down-after (9s there, 3s here) and quorum (3 there, 2 here)")
	odd.Stop()
	healthy()
	if f.WaitReady() != master {
		t.Error("the doctor's examinations changed the master")
	}

	f.Sidecars[2].Stop()
	diagnosis(1, "Too few voters: 2 of 2 voters in touch", "Run at least 3 voting sidecars")
}

func TestDoctorOnPeersOfOtherKinds(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{})
	lost := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": l.Redis(lab.RedisOptions{}).Addr, "MOORING_JOIN": s.GossipAddr}})
	classic := l.RedisSentinel(lab.SentinelOptions{Master: f.Master(), Quorum: 1, DownAfter: 30 * time.Second})

	l.Eventually("the diagnosis", func() error {
		output, _ := s.Run("doctor", "--sample", "1s")
		return hasText(output, "Peer "+lost.Sentinel.Addr+" has been in gossip for", "its hello never arrives",
			"Peer "+classic.Addr+" disagrees on down-after (30s there, 3s here)", "SENTINEL SET")
	})
	output := expectRun(l, s, "status", 0, "mooring unconfirmed gossip, no hello", "sentinel voter hello")
	if strings.Count(output, "unconfirmed") != 1 {
		t.Error("only one peer is unconfirmed")
	}
}
