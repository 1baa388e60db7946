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
				target.save()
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
				target.start()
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

func TestASwitchoverDoesNotWaitForTheLinkOfAReplicasFormerMachine(t *testing.T) {
	inBothModes(t, pods(calm(3)), func(w *world) {
		old, target := w.redises[0], w.redises[1]
		old.deadLinks = []core.Addr{target.listed()}
		w.run(2 * second)
		w.require(w.sidecars[0].failOver(core.FailoverRequest{To: target.known(), Coordinated: true}) == nil, "refused")
		w.awaitNewMaster(old, 2*second)
		w.awaitWhole(10*second, old.writes)
	})
}

func TestAnElectionThatOnlySettlesAnEpochGivesWayToAnOperator(t *testing.T) {
	scenario(t, calm(1), func(w *world) {
		old, target, leader := w.redises[0], w.redises[1], w.sidecars[0]
		w.stepDown(leader, target)
		target.kill()
		for epochs, waited := w.events("+new-epoch"), 0; w.events("+new-epoch") == epochs; waited++ {
			w.require(waited < 300_000, "the epoch is never settled")
			w.run(ms / 10)
		}
		err := leader.failOver(core.FailoverRequest{})
		w.require(err == nil, "the operator is told: %v", err)
		w.awaitNewMaster(old, 5*second)
	})
}

func TestAHandOverThatEndsAfterItsLeaderGaveUpNeedsNoOtherReplica(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, target := w.redises[0], w.redises[1]
		w.stepDown(w.sidecars[0], target)
		written := old.writes
		w.pause(&old.host)
		w.redises[2].kill()
		w.run(5 * second)
		w.resume(&old.host)
		old.connect()
		old.blind = []*host{&target.host}
		w.writeDirectly(target)
		w.awaitNewMaster(old, 5*second)
		w.requireKept(written)
	})
}

func TestASwitchoverThatLosesItsMasterDoesNotPromoteATargetWithLess(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, target, other := w.redises[0], w.redises[1], w.redises[2]
		target.blind = []*host{&old.host}
		w.run(500 * ms)
		w.require(w.sidecars[0].failOver(core.FailoverRequest{To: target.addr}) == nil, "refused")
		w.run(100 * ms)
		written := other.writes
		old.kill()
		w.awaitNewMaster(old, 5*second)
		w.requireKept(written)
	})
}

func TestTheRolesOfASwitchoverOutlastARestart(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, target := w.redises[0], w.redises[1]
		old.rewritable, target.rewritable = true, true
		w.require(w.sidecars[0].failOver(core.FailoverRequest{To: target.addr}) == nil, "refused")
		w.awaitNewMaster(old, 2*second)
		w.await(10*second, "at rest", w.unrest)
		w.require(old.configured == target.addr && target.configured.IsZero(), "the files name %q and %q", old.configured, target.configured)
	})
}

func TestASwitchoverWhoseMasterDiesBeforeTheChoiceStillPromotesItsTarget(t *testing.T) {
	o := calm(3)
	o.writeEvery = 0
	scenario(t, o, func(w *world) {
		old, target := w.redises[0], w.redises[2]
		target.priority = 200
		w.run(2 * second)
		w.require(w.sidecars[0].failOver(core.FailoverRequest{To: target.addr}) == nil, "refused")
		old.kill()
		w.awaitNewMaster(old, 10*second)
		w.require(w.master() == target, "%s is master", w.master().name)
	})
}
