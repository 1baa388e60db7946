//go:build slow

package upgrade

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// memory renders all that a sidecar has to bring through a restart.
func memory(status lab.Status) string {
	var known []string
	for _, replica := range status.Replicas {
		known = append(known, "replica "+replica.Addr)
	}
	for _, peer := range status.Peers {
		known = append(known, fmt.Sprintf("%s %s at %s", peer.Standing, peer.ID, peer.Addr))
	}
	slices.Sort(known)
	return fmt.Sprintf("ID %s, epoch %d, master %s of epoch %d, %s",
		status.ID, status.CurrentEpoch, status.Master.Addr, status.ConfigEpoch, strings.Join(known, ", "))
}

// upgradeInTheDark restarts each sidecar as today's binary while nothing else
// answers, so that all it knows comes from its files. Then it wakes everything.
func upgradeInTheDark(l *lab.Lab, f *lab.Fleet) {
	l.Helper()
	var before []string
	for _, s := range f.Sidecars {
		before = append(before, memory(s.Status()))
	}
	for _, s := range f.Sidecars {
		s.Kill()
	}
	for _, node := range f.Nodes {
		node.Freeze()
	}
	for i, s := range f.Sidecars {
		s.Args[0] = l.Binary()
		s.Restart()
		if after := memory(s.Status()); after != before[i] {
			l.Errorf("the release knew:\n%s\nand its successor knows:\n%s", before[i], after)
		}
		s.Kill()
	}
	for _, node := range f.Nodes {
		node.Thaw()
	}
	for _, s := range f.Sidecars {
		s.Restart()
	}
}

// failOver replaces the master and brings it back as a replica.
func failOver(f *lab.Fleet) *lab.Redis {
	old := f.WaitReady()
	f.ExpectFailover()
	old.Restart()
	return f.WaitReady()
}

func TestStateFoldersOfTheReleaseOpenWhole(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	f := l.Fleet(lab.FleetOptions{Binary: l.ReleasedBinary(), Env: lab.Env{"MOORING_DURABLE": "true"}})
	master := failOver(f)

	upgradeInTheDark(l, f)
	if now := f.WaitReady(); now != master {
		t.Errorf("the upgrade moved the master from %s to %s", master.Addr, now.Addr)
	}
	failOver(f)

	// An upgrade can be taken back.
	s := f.Sidecars[0]
	id := s.Status().ID
	s.Args[0] = l.ReleasedBinary()
	s.Restart()
	f.WaitReady()
	if now := s.Status().ID; now != id {
		t.Errorf("the release reads the ID %s as %s", id, now)
	}
}

func TestSentinelConfRewrittenByTheReleaseOpensWhole(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	f := l.ReplicaSet(2, lab.RedisOptions{}).Fleet(lab.FleetOptions{})
	for i := range 3 {
		s := l.PrepareSidecar(lab.SidecarOptions{Binary: l.ReleasedBinary(), Env: lab.Env{
			"MOORING_STATE_DIR": "", "MOORING_SENTINEL_LISTEN": "", "MOORING_ANNOUNCE_HOST": "",
		}})
		s.Args = append(s.Args, l.WriteFile(fmt.Sprint(i, "/sentinel.conf"), fmt.Sprintf(
			"# kept\nbind 127.0.0.1\nport %d\nsentinel monitor mymaster 127.0.0.1 %d 2\nsentinel down-after-milliseconds mymaster 1000\n",
			l.Port(), f.Nodes[0].Port)))
		s.Restart()
		f.Sidecars = append(f.Sidecars, s)
	}
	failOver(f)

	upgradeInTheDark(l, f)
	failOver(f)
	conf, err := os.ReadFile(f.Sidecars[0].Args[1])
	if err != nil || !strings.HasPrefix(string(conf), "# kept\n") {
		t.Errorf("the user's own lines are gone (%v):\n%s", err, conf)
	}
}

func TestOldAndNewSidecarsFailOverTogether(t *testing.T) {
	t.Parallel()
	for name, releaseLeads := range map[string]bool{"led by the release": true, "led by its successor": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := lab.New(t)
			leading, voting := l.Binary(), l.ReleasedBinary()
			if releaseLeads {
				leading, voting = voting, leading
			}
			// The others have a quorum that they never reach: they vote, but do not stand.
			f := l.ReplicaSet(2, lab.RedisOptions{}).Fleet(lab.FleetOptions{Binary: voting, Env: lab.Env{"MOORING_DURABLE": "true", "MOORING_QUORUM": "4"}})
			leader := f.AddSidecar(lab.SidecarOptions{Binary: leading, Env: lab.Env{"MOORING_QUORUM": "2"}})
			f.AddSidecar(lab.SidecarOptions{})
			f.AddSidecar(lab.SidecarOptions{})
			f.WaitReady()
			ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 3, Pause: 10 * time.Millisecond})
			ledger.WaitProgress()

			failOver(f)
			leader.WaitLog("elected leader")
			ledger.WaitProgress()
			if output, code := leader.Run("failover"); code != 0 || !strings.Contains(output, "confirmed by 3 of 3") {
				t.Fatalf("a switchover exits with %d:\n%s", code, output)
			}
			ledger.WaitProgress()
			if report := ledger.Audit(f.WaitReady()); !report.Unnoticed() || report.Lost > 0 {
				t.Error(report)
			}
		})
	}
}
