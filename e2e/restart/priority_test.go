//go:build slow

package restart

import (
	"os"
	"path/filepath"
	"testing"

	"mooring/internal/lab"
)

func TestMasterThatOnceHadPriorityZeroIsComparedAfterARestart(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	former, standby := s.Nodes[0], s.Nodes[1]
	standby.Must("CONFIG", "SET", "replica-priority", "0")
	for _, sidecar := range s.Sidecars {
		sidecar.WaitStatus("the standby to be unfit", func(status lab.Status) bool { return !status.Replicas[0].Promotable })
	}
	// One sidecar does not see the new priority before the promotion, and a master's INFO has none.
	s.Sidecars[2].Freeze()
	standby.Must("CONFIG", "SET", "replica-priority", "100")
	s.expectOutput(s.Sidecars[0], "failover --to "+standby.Addr, "is the master")
	s.Sidecars[2].Thaw()
	s.expectMaster(standby)
	s.WaitReplicated()
	s.expectMasterStays(standby)

	former.Kill()
	standby.Kill()
	s.lab.Check(os.RemoveAll(filepath.Join(standby.Dir, "appendonlydir")))
	s.lab.Check(os.RemoveAll(filepath.Join(standby.Dir, "appendonly.aof"))) // before 7.0
	standby.Args = append(standby.Args, defaultSyncDelay...)
	standby.Restart()
	former.PadFile(2 * settling)
	former.Restart()
	s.expectMaster(former)
}
