package sim

import (
	"fmt"
	"slices"
	"testing"

	"mooring/sentinel/internal/core"
)

// A master that has stepped down for a target that never answers stays a
// replica for good, and refuses REPLICAOF, until it is told FAILOVER ABORT.
func TestAHandOverThatLosesItsTargetAndItsLeaderIsUndone(t *testing.T) {
	for _, c := range []struct{ nodes, confirmations int }{{2, 0}, {3, 0}, {3, 1}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			o := calm(3)
			o.nodes, o.confirmations = c.nodes, c.confirmations
			scenario(t, o, func(w *world) {
				old, target, leader := w.redises[0], w.redises[1], w.sidecars[0]
				w.stepDown(leader, target)
				target.kill()
				leader.kill()
				w.run(second)
				w.await(10*second, "serving", w.disagreement)
				w.run(3 * second)
				w.require(w.master() == old, "%s is master", w.master().name)
				w.require(w.sidecars[1].route.Epoch > leader.candidacy, "late news of the handover would still displace it")
			})
		})
	}
}

func TestAMasterThatCannotLeaveItsHandOverIsNotChosen(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, target := w.redises[0], w.redises[1]
		w.redises[2].priority = 200
		target.kill()
		old.deniesFailover, old.handOverTo, old.follows = true, target, target.addr
		w.awaitNewMaster(old, 5*second)
	})
}

// PSYNC FAILOVER promotes whatever has the right replication ID, even a target
// that has restarted from an old snapshot. The master would then copy it.
func TestAHandOverToATargetThatRestartsLosesNothing(t *testing.T) {
	for _, leaderDies := range []bool{false, true} {
		t.Run(fmt.Sprint(leaderDies), func(t *testing.T) {
			o := durable(calm(3))
			o.nodes, o.downAfter = 2, 3*second
			scenario(t, o, func(w *world) {
				old, target, leader := w.redises[0], w.redises[1], w.sidecars[0]
				snapshot := target.dataset
				w.run(second)
				last := old.writes[len(old.writes)-1]
				w.stepDown(leader, target)
				target.kill()
				if leaderDies {
					leader.kill()
				} else {
					w.run(50 * ms)
					w.require(old.isMaster(), "the master still waits for a target that is gone")
				}
				target.start(&snapshot)
				w.run(5 * second)
				w.await(10*second, "serving", w.disagreement)
				w.require(slices.Contains(w.master().writes, last), "the master has copied the snapshot")
			})
		})
	}
}

// stepDown runs a switchover until the master is a replica, and the target is not yet master.
func (w *world) stepDown(leader *sidecar, target *redis) {
	old := w.master()
	w.require(leader.failOver(core.FailoverRequest{To: target.addr}) == nil, "refused")
	for end := w.now + second; old.isMaster() && w.now < end; {
		w.run(ms / 100)
	}
	w.require(!old.isMaster() && !target.isMaster(), "the moment was missed")
}
