//go:build slow

package restart

import (
	"testing"

	"mooring/internal/lab"
)

func TestLastMasterStaysThoughItsKeysExpiredWhileItWasDown(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(2, appendOnly)
	master, replicas := set.Nodes[0], set.Nodes[1:]
	// Only the next process drops these keys, and every sidecar sees them from its start.
	master.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	master.Must("EVAL", "for i = 1, 100 do redis.call('SET', i, '', 'PX', 1) end", "0")
	set.WaitReplicated()
	s := &site{Fleet: set.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}}), lab: l}
	for _, node := range s.Nodes {
		s.waitForFiles(node)
		s.AddSidecar(lab.SidecarOptions{})
	}
	s.WaitReady()

	for _, replica := range replicas {
		replica.Stop()
	}
	s.write()
	master.Stop()
	s.waitMasterDown()
	master.Args = append(master.Args, defaultSyncDelay...)
	master.Restart()
	l.Wait("the keys to expire", func() bool { return master.Info("stats")["expired_keys"] == "100" })
	for _, replica := range replicas {
		replica.Restart()
	}
	s.expectMaster(master)
}
