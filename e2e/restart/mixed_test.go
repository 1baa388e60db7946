//go:build slow || once

package restart

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"mooring/internal/lab"
)

// defaultSyncDelay is Redis's own: the sidecars decide before a replica has copied a restarted master.
var defaultSyncDelay = []string{"--repl-diskless-sync-delay", "5"}

// newMixedSite has a master with no append-only file, which is prepared before it gets its one replica. That has one.
func newMixedSite(t *testing.T, sidecars int, env lab.Env, prepare func(*lab.Redis)) *site {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(0, lab.RedisOptions{})
	prepare(set.Nodes[0])
	options := appendOnly
	options.ReplicaOf = set.Nodes[0]
	set.Nodes = append(set.Nodes, l.Redis(options))
	set.WaitReplicated()
	set.Nodes[0].Args = append(set.Nodes[0].Args, defaultSyncDelay...)
	s := &site{lab: l, Fleet: set.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}.With(env)})}
	s.waitForFiles(set.Nodes[1])
	for range sidecars {
		s.AddSidecar(lab.SidecarOptions{})
	}
	s.WaitReady()
	s.write()
	s.WaitReplicated()
	return s
}

// expectKeptOn requires that the node keeps every write, for longer than a full sync takes to begin.
func (s *site) expectKeptOn(node *lab.Redis) {
	s.lab.Helper()
	s.lab.Consistently("the writes to stay", 12*downAfter, func() error {
		time.Sleep(100 * time.Millisecond)
		if node.Info("persistence")["loading"] == "1" {
			return nil
		}
		reply, err := node.Look("GET", "written")
		s.lab.Check(err)
		if got, _ := strconv.Atoi(reply.Text); got < s.written {
			return fmt.Errorf("%s has %d of %d", node.Addr, got, s.written)
		}
		return nil
	})
}
