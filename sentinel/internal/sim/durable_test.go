package sim

import (
	"fmt"
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestDurableModeTakesTheOffsetBeforePriority(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, favourite, ahead := w.redises[0], w.redises[1], w.redises[2]
		favourite.priority, favourite.blind = 1, []*host{&old.host}
		w.run(2 * second)
		old.kill()
		w.awaitNewMaster(old, second)
		w.require(w.master() == ahead, "%s was chosen", w.master().name)
	})
}

func TestDurableModeWaitsForTheReplicasUntilForced(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, s := w.master(), w.sidecars[0]
		w.redises[2].kill()
		old.kill()
		w.run(2 * w.forgetAfter)
		w.requireNoPromotion()
		w.require(strings.Contains(s.route.Hold, "must compare 2 of the 2"), "the reason is %q", s.route.Hold)
		w.require(s.failOver(core.FailoverRequest{}) != nil, "it went on without FORCE")
		w.confirmed = nil
		w.require(s.failOver(core.FailoverRequest{Force: true}) == nil, "FORCE was refused")
		w.awaitNewMaster(old, 2*second)
	})
}

func TestAReplicaIsNotForgottenWhileItsWritesAreOnNoOther(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		// A link that has stalled stays up until repl-timeout.
		old, confirmer, stalled := w.redises[0], w.redises[1], w.redises[2]
		stalled.blind = []*host{&old.host}
		w.run(2 * second)
		confirmer.kill()
		w.run(w.forgetAfter + 5*second)
		old.kill()
		w.run(5 * second)
		w.requireNoPromotion()
	})
}

func TestAReplicaIsForgottenOnlyOnceEnoughOthersHaveItsWrites(t *testing.T) {
	o := calm(3)
	o.nodes, o.confirmations = 4, 2
	scenario(t, o, func(w *world) {
		old, gone, witness, stalled := w.redises[0], w.redises[1], w.redises[2], w.redises[3]
		stalled.blind = []*host{&old.host}
		w.run(2 * second)
		gone.kill()
		w.run(w.forgetAfter + 5*second)
		witness.kill()
		old.kill()
		w.run(5 * second)
		w.requireNoPromotion()
	})
}

func TestDurableModeFailsOverOnceADeadReplicaIsForgotten(t *testing.T) {
	for confirmations := 1; confirmations <= 2; confirmations++ {
		t.Run(fmt.Sprint(confirmations), func(t *testing.T) {
			o := calm(3)
			o.confirmations = confirmations
			scenario(t, o, func(w *world) {
				old := w.master()
				w.redises[2].kill()
				w.run(w.forgetAfter + 5*second)
				w.require(len(w.sidecars[0].status().Replicas) == 1, "it is still listed")
				old.kill()
				w.awaitNewMaster(old, 2*second)
			})
		})
	}
}

func TestAReplicaConfirmsOnlyOnceAMajorityHasStoredIt(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, forgetful, knowing, away := w.redises[0], w.sidecars[0], w.sidecars[1], w.sidecars[2]
		forgetful.diskFull = true
		away.kill()
		added := w.addRedis()
		added.configured = old.addr
		added.startEmpty()
		w.run(5 * second)
		old.blind = []*host{&w.redises[1].host, &w.redises[2].host}
		w.run(2 * second)

		// The two voters that remain have never stored the new replica.
		old.kill()
		added.kill()
		knowing.kill()
		forgetful.kill()
		forgetful.diskFull = false
		forgetful.start()
		away.start()
		w.awaitNewMaster(old, 10*second)
	})
}

func TestAnOlderINFODoesNotTurnTheHistoryBack(t *testing.T) {
	o := durable(calm(3))
	o.downAfter = 5 * second
	scenario(t, o, func(w *world) {
		// Redis takes a new replication ID at FAILOVER ABORT, and when it makes a backlog.
		master, late := w.master(), w.sidecars[0]
		late.blind = []*host{&master.host}
		master.shiftReplID()
		master.dropReplicas()
		w.run(3 * second)
		history := late.disk.Masters[0].Memory.Config.History
		w.require(history.ID == master.replID, "the master has %s, and the history is %+v", master.replID, history)
	})
}

func TestASidecarThatWasAwayDoesNotCountAReplicaThatTheOthersForgot(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		away, forgotten := w.sidecars[0], w.redises[2]
		w.cutOff(false, &away.host, &forgotten.host)
		w.master().dropReplicas() // The replica does not hear of it, and says that its link is up.
		w.run(w.forgetAfter + 3*second)
		w.require(len(w.sidecars[1].status().Replicas) == 1 && forgotten.linkUp(), "it is not forgotten")
		for _, r := range away.route.Replicas {
			w.require(!r.Confirms, "%s still confirms", r.Addr)
		}
		w.heal()
		w.await(20*second, "at rest", w.unrest)
	})
}
