package fleet

import (
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestMasterThatRestartsEmptyAtOnceIsNotCopied(t *testing.T) {
	// With these, the master is back long before its absence could count.
	l, f := start(t, lab.FleetOptions{Env: lab.Env{"MOORING_REFUSED_AFTER": "0", "MOORING_DOWN_AFTER": "30s"}})
	old, client := f.Master(), f.Sidecars[0].Client()
	client.Expect("OK", "SET", "precious", "data")
	f.WaitReplicated()

	old.Args = append(old.Args, "--repl-diskless-sync-delay", "5") // Redis's default, which the lab turns off
	old.RestartEmpty()
	client.Expect("data", "GET", "precious")
	master := f.WaitNewMaster(old)
	f.WaitReady()
	for _, node := range f.Nodes {
		l.Connect(node.Endpoint).Expect("data", "GET", "precious")
	}
	old.WaitFollows(master)
}

func TestStrayReplicasAreBroughtBack(t *testing.T) {
	l, f := start(t, lab.FleetOptions{Env: lab.Env{"MOORING_FAILOVER_TIMEOUT": "3s"}})
	master := f.Nodes[0]
	f.Nodes[1].Must("REPLICAOF", master.Host, strconv.Itoa(l.Port()))
	f.Nodes[2].Must("REPLICAOF", "NO", "ONE")
	f.Nodes[1].WaitFollows(master)
	f.Nodes[2].WaitFollows(master)
	if now := f.WaitReady(); now != master {
		t.Errorf("the master moved to %s", now.Addr)
	}
}

func TestStalledSidecarsCauseNoFailover(t *testing.T) {
	const downAfter = 2 * time.Second
	l, f := start(t, lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String(), "MOORING_QUORUM": "1"}})
	master := f.Nodes[0]
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 3, Pause: 20 * time.Millisecond})

	// The whole machine stalls, with a PING of each sidecar unanswered. The
	// sidecars wake first, and find that it has been out for too long.
	master.Freeze()
	time.Sleep(downAfter / 5)
	for _, s := range f.Sidecars {
		s.Freeze()
	}
	time.Sleep(2 * downAfter)
	for _, s := range f.Sidecars {
		s.Thaw()
	}
	l.ExpectNoPromotion(downAfter/10, f.Nodes[1:]...)
	master.Thaw()

	l.ExpectNoPromotion(downAfter, f.Nodes[1:]...)
	ledger.WaitProgress()
	if report := ledger.Audit(master); !report.Unnoticed() || report.Lost > 0 {
		t.Error(report)
	}
	f.WaitReady()
	f.ExpectFailover()
}

func TestAnotherLeaderFinishesWhatOneBegan(t *testing.T) {
	t.Parallel()
	for _, crash := range []string{"crash-after-election", "crash-after-promotion"} {
		t.Run(crash, func(t *testing.T) {
			l, f := start(t, lab.FleetOptions{Env: neverForget.With(lab.Env{"MOORING_FAILOVER_TIMEOUT": "4s"})})
			old, leader, others := f.Master(), f.Sidecars[0], f.Sidecars[1:]
			setQuorum := func(quorum string) {
				for _, s := range others {
					l.Connect(s.Sentinel).Expect("OK", "SENTINEL", "SET", lab.MasterName, "quorum", quorum)
				}
			}
			ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies()[1:], Clients: 4, Pause: 10 * time.Millisecond})
			ledger.WaitProgress()

			setQuorum("9") // they vote, but cannot stand
			l.Connect(leader.Sentinel).Expect("OK", "SENTINEL", "SIMULATE-FAILURE", crash)
			old.Kill()
			if code := leader.WaitExit(); code != 99 {
				t.Fatalf("the leader exited with %d, want 99", code)
			}
			setQuorum("2")

			master := f.WaitNewMaster(old)
			ledger.WaitProgress()
			if now := f.WaitReady(); now != master {
				t.Errorf("the master moved again, to %s", now.Addr)
			}
			if report := ledger.Audit(master); !report.Unnoticed() {
				t.Error(report)
			}
		})
	}
}

func TestAnnouncedAddressesAreHonouredAndAnUnreachableOneIsNeverChosen(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master := l.Redis(lab.RedisOptions{})
	behindNAT := func(priority int) (node *lab.Redis, outside string) {
		port := l.Port()
		node = l.Redis(lab.RedisOptions{ReplicaOf: master, Config: []string{
			fmt.Sprint("replica-announce-port ", port), fmt.Sprint("replica-priority ", priority),
		}})
		node.WaitFollows(master)
		return node, net.JoinHostPort(node.Host, strconv.Itoa(port))
	}
	preferred, unreachable := behindNAT(1)
	mapped, reachable := behindNAT(100)
	forward(l, reachable, mapped.Addr)

	var sidecars []*lab.Sidecar
	for range 3 {
		sidecars = append(sidecars, l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": master.Addr}}))
	}
	for _, s := range sidecars {
		s.WaitStatus("one replica to be reported and one to be usable", func(status lab.Status) bool {
			return status.UsableVoters == 3 && len(status.Replicas) == 2 &&
				slices.ContainsFunc(status.Replicas, func(r lab.NodeStatus) bool { return r.Addr == unreachable && r.Down && r.Problem != "" }) &&
				slices.ContainsFunc(status.Replicas, func(r lab.NodeStatus) bool { return r.Addr == reachable && r.Promotable })
		})
	}
	master.Kill()
	for _, s := range sidecars {
		s.WaitStatus("a route to the announced address", func(status lab.Status) bool { return status.RoutesTo() == reachable })
		s.Client().Expect("OK", "SET", "k", "v")
	}
	if !mapped.IsMaster() || preferred.IsMaster() {
		t.Errorf("the reachable replica is master: %t, the unreachable one: %t", mapped.IsMaster(), preferred.IsMaster())
	}
}

// forward maps one port to another, as NAT does.
func forward(l *lab.Lab, from, to string) {
	listener, err := net.Listen("tcp", from)
	l.Check(err)
	l.Cleanup(func() { _ = listener.Close() })
	pipe := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, src)
		_ = dst.Close()
	}
	go func() {
		for {
			outside, err := listener.Accept()
			if err != nil {
				return
			}
			inside, err := net.Dial("tcp", to)
			if err != nil {
				_ = outside.Close()
				continue
			}
			go pipe(inside, outside)
			go pipe(outside, inside)
		}
	}()
}
