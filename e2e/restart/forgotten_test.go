//go:build slow

package restart

import (
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestReplicaThatWasSoonForgottenWaitsForTheLastMaster(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly, Env: lab.Env{"MOORING_FORGET_AFTER": "6s"}})
	master, stale := s.Nodes[0], s.Nodes[1]
	stale.Stop()
	s.waitForgotten(stale)
	s.write()
	time.Sleep(10 * downAfter)

	master.Stop()
	stale.Restart()
	s.lab.ExpectNoPromotion(15*downAfter, stale)
	master.Restart()
	s.expectMaster(master)
}
