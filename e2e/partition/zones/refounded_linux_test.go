package zones

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mooring/internal/lab"
)

func switchOver(t *testing.T, f *lab.Fleet) *lab.Redis {
	t.Helper()
	if output, code := f.Sidecars[0].Run("failover"); code != 0 {
		t.Fatal(output)
	}
	return f.WaitReady()
}

// replaceSidecars starts new ones, with no state, once the former ones have all stopped.
func replaceSidecars(f *lab.Fleet, places []lab.Place) {
	for _, s := range f.Sidecars {
		s.Stop()
	}
	f.Sidecars = nil
	for _, place := range places {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
}

// failOverWithoutFirstSidecar cuts that off with the master, and returns the new master once the other nodes follow it.
func failOverWithoutFirstSidecar(network *lab.Network, f *lab.Fleet, old *lab.Redis) *lab.Redis {
	network.Isolate(old.Place, f.Sidecars[0].Place)
	f.Sidecars = f.Sidecars[1:]
	master := f.WaitNewMaster(old)
	for _, node := range f.Nodes {
		if node != old && node != master {
			node.WaitFollows(master)
		}
	}
	return master
}

func expectNoLoss(t *testing.T, ledger *lab.Ledger, master, want *lab.Redis) {
	t.Helper()
	if report := ledger.Audit(master); master != want || report.Lost > 0 {
		t.Errorf("the master is %s, want %s: %s", master.Addr, want.Addr, report)
	}
}

func TestNonVoterFollowsEveryFailoverOfANewFleet(t *testing.T) {
	_, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_FORGET_AFTER": "3s"})
	nonVoter := f.AddSidecar(lab.SidecarOptions{Place: network.Host().Place, Env: lab.Env{"MOORING_VOTER": "false"}})
	f.Sidecars = f.Sidecars[:3]
	for range 3 {
		nonVoter.WaitMaster(switchOver(t, f))
	}
	replaceSidecars(f, network.Places(3))
	f.WaitReady()
	old := switchOver(t, f)
	nonVoter.WaitMaster(old)

	// The voters lose the master. The non-voter reaches everything.
	network.Separate([]lab.Place{old.Place}, []lab.Place{f.Sidecars[0].Place, f.Sidecars[1].Place, f.Sidecars[2].Place})
	nonVoter.WaitMaster(f.WaitNewMaster(old))
}

func TestFormerFleetsEpochDoesNotPassToACutOffSidecar(t *testing.T) {
	l, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_DURABLE": "true"})
	expectEpochsStayApart(t, l, network, f)
}

func TestEpochOfAFleetThatReplacedRedisSentinelsDoesNotPassToACutOffSidecar(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	network := l.Network()
	set := l.ReplicaSet(2, lab.RedisOptions{}, network.Places(3)...)
	sentinel := l.RedisSentinel(lab.SentinelOptions{Master: set.Master(), DownAfter: downAfter, Place: network.Host().Place})
	l.WaitWatching(sentinel.Endpoint, 2, 0)
	f := set.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}})
	for _, place := range network.Places(3) {
		f.AddSidecar(lab.SidecarOptions{Place: place})
	}
	f.WaitVoters(4)
	sentinel.Kill()
	for _, s := range f.Sidecars {
		l.Connect(s.Sentinel).Must("SENTINEL", "RESET", lab.MasterName)
		s.WaitStatus("its peers", func(status lab.Status) bool { return status.Voters == 3 })
	}
	f.WaitReady()
	expectEpochsStayApart(t, l, network, f)
}

// expectEpochsStayApart brings one of the voters back beside a later fleet's cut-off master.
func expectEpochsStayApart(t *testing.T, l *lab.Lab, network *lab.Network, f *lab.Fleet) {
	t.Helper()
	for range 3 {
		switchOver(t, f)
	}
	away := f.Sidecars[0]
	replaceSidecars(f, network.Places(3))
	f.WaitReady()
	old, lonely := switchOver(t, f), f.Sidecars[0]
	network.Isolate(old.Place, lonely.Place, away.Place)
	f.Sidecars = f.Sidecars[1:]
	master := f.WaitNewMaster(old)
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	away.Restart()
	lonely.WaitStatus("the one that was away", func(status lab.Status) bool {
		theirs := away.Status()
		met := func(peer lab.PeerStatus) bool { return peer.ID == theirs.ID }
		return slices.ContainsFunc(status.Peers, met) && theirs.Master.Addr == old.Addr && status.Master.Addr == old.Addr
	})
	epoch := f.Sidecars[0].Status().ConfigEpoch
	l.Consistently("the cut-off sidecar to stay in its own fleet's epochs", 3*time.Second, func() error {
		if theirs := lonely.Status().ConfigEpoch; theirs > epoch {
			return fmt.Errorf("it is in epoch %d, and the voters in %d", theirs, epoch)
		}
		time.Sleep(100 * time.Millisecond)
		return nil
	})
	ledger.WaitProgress()
	network.Heal()
	f.Sidecars = append(f.Sidecars, lonely, away)
	expectNoLoss(t, ledger, f.WaitReady(), master)
}

func TestSidecarOfTheSameEpochDoesNotUndoANewFleetsMaster(t *testing.T) {
	l, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_FORGET_AFTER": "20s"})
	old, away := f.Master(), f.Sidecars[0]
	old.Must("SET", "k", "v")
	away.Kill()
	second := failOverWithoutFirstSidecar(network, f, old)
	if output, code := f.Sidecars[0].Run("failover"); code != 0 {
		t.Fatal(output)
	}
	master := f.WaitNewMaster(second)
	replaceSidecars(f, network.Places(3))
	f.WaitVoters(3)
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	away.Restart()
	network.Heal()
	f.Sidecars = append(f.Sidecars, away)
	expectNoLoss(t, ledger, f.WaitAgreed(), master)
}

// A replica that restarts as a master, from its snapshot, has the IDs of one that was promoted.
func TestNewcomerBesideARestartedReplicaDoesNotUndoTheVotersMaster(t *testing.T) {
	l, network, f := newFleet(t, 2, 3, lab.Env{"MOORING_DOWN_AFTER": "3s"})
	first, place := f.Nodes[0], network.Host().Place
	files := map[*lab.Redis][]byte{}
	for _, node := range f.Nodes {
		file, err := os.ReadFile(filepath.Join(node.Dir, "redis.conf"))
		l.Check(err)
		files[node] = file
	}
	master := switchOver(t, f)
	delete(files, master)
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	side := []lab.Place{place}
	for node := range files {
		side = append(side, node.Place)
	}
	network.Isolate(side...)
	for node, file := range files {
		node.Must("SAVE")
		l.Check(os.WriteFile(filepath.Join(node.Dir, "redis.conf"), file, 0o600)) // As where the file cannot be rewritten.
		node.Restart()
	}
	newcomer := f.AddSidecar(lab.SidecarOptions{Place: place})
	newcomer.WaitMaster(first)
	newcomer.Client().Must("GET", "k")
	ledger.WaitProgress()

	// The newcomer is heard before the voters can demote its master.
	network.Separate([]lab.Place{first.Place}, []lab.Place{f.Sidecars[0].Place, f.Sidecars[1].Place, f.Sidecars[2].Place})
	f.WaitVoters(4)
	network.Heal()
	expectNoLoss(t, ledger, f.WaitAgreed(), master)
}
