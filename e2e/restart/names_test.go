//go:build slow

package restart

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestFormerMasterUnderTheConfiguredNameWaitsForTheLastOne(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(2, appendOnly)
	former, master, follower := set.Nodes[0], set.Nodes[1], set.Nodes[2]
	env := lab.Env{"MOORING_DOWN_AFTER": downAfter.String(), "MOORING_REDIS": fmt.Sprint("localhost:", former.Port)}
	s := &site{Fleet: set.Fleet(lab.FleetOptions{Env: env}), lab: l}
	for _, node := range s.Nodes {
		s.waitForFiles(node)
		s.AddSidecar(lab.SidecarOptions{})
	}
	s.WaitReady()
	s.write()
	s.WaitReplicated()

	follower.Kill()
	former.Kill()
	s.WaitNewMaster(former)
	s.write()
	for _, sidecar := range s.Sidecars {
		s.waitForLag(sidecar, former, 11*downAfter)
		sidecar.Kill()
	}
	master.Kill()

	former.Restart()
	follower.Restart()
	follower.WaitFollows(former)
	for _, sidecar := range s.Sidecars {
		sidecar.Restart()
	}
	l.Consistently("the fleet to wait", 15*downAfter, func() error {
		time.Sleep(100 * time.Millisecond)
		if named := s.Sidecars[0].Status().Master.Addr; named != master.Addr {
			return fmt.Errorf("it names %s", named)
		}
		return nil
	})
	master.Restart()
	s.expectMaster(master)
}
