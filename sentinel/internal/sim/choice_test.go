package sim

import (
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestTheChoiceGoesByPriorityThenOffset(t *testing.T) {
	o := calm(3)
	o.nodes = 5
	scenario(t, o, func(w *world) {
		old, never, behind, best, plain := w.redises[0], w.redises[1], w.redises[2], w.redises[3], w.redises[4]
		never.priority, behind.priority, best.priority = 0, 10, 10
		behind.blind = append(behind.blind, &old.host)
		w.run(second)
		best.blind = append(best.blind, &old.host)
		w.run(second)
		w.require(len(plain.writes) > len(best.writes) && len(best.writes) > len(behind.writes), "the offsets do not differ")
		old.kill()
		w.awaitNewMaster(old, second)
		w.require(w.master() == best, "%s was chosen", w.master().name)
	})
}

func TestAReplicaThatLostTheMasterLongAgoIsNotChosen(t *testing.T) {
	o := calm(3)
	o.nodes = 2
	scenario(t, o, func(w *world) {
		old, stale := w.redises[0], w.redises[1]
		stale.blind = []*host{&old.host}
		stale.dropMaster()
		w.run(15 * second)
		old.kill()
		w.run(10 * second)
		w.requireNoPromotion()
		w.require(strings.Contains(w.sidecars[0].status().FailoverBlocker, "lost the master"), "no reason is given")
	})
}

func TestACycleOfReplicasGetsTheFreshestAsMaster(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, behind, freshest := w.redises[0], w.redises[1], w.redises[2]
		behind.blind = []*host{&old.host}
		w.run(second)
		w.cutOff(false, &old.host)
		behind.follow(freshest.addr)
		freshest.follow(old.addr)
		old.follow(behind.addr)
		behind.dropMaster()
		freshest.dropMaster()
		old.writes, old.offset = behind.writes, behind.offset
		w.heal()
		w.awaitNewMaster(old, 5*second)
		w.require(w.master() == freshest, "%s was chosen", w.master().name)
		w.await(10*second, "at rest", w.unrest)
	})
}

func TestANewFleetComparesEveryNodeOfACycle(t *testing.T) {
	t.Parallel()
	for freshest := range 3 {
		w := newWorld(1, calm(0))
		w.run(3 * second)
		for i, r := range w.redises {
			r.follow(w.redises[(i+1)%3].addr)
		}
		for _, r := range w.redises {
			r.dropMaster()
		}
		w.redises[freshest].take(&write{origin: w.addSidecar()})
		for range 3 {
			w.addSidecar(w.redises[0].addr).start()
		}
		w.await(30*second, "at rest", w.unrest)
		if w.failure != "" || w.master() != w.redises[freshest] {
			t.Errorf("with R%d the freshest, %s is master: %s", freshest, w.master().name, w.failure)
		}
	}
}

func TestALongOutageDoesNotMakeAReplicaStale(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, replica := w.redises[0], w.redises[1]
		w.cutOff(false, &replica.host)
		w.redises[2].kill()
		old.kill()
		replica.dropMaster()
		w.run(15 * second)
		// The master answers for a moment, until it is seen to be empty.
		old.startEmpty()
		w.run(second)
		w.heal()
		replica.blind = []*host{&old.host}
		w.awaitNewMaster(old, 5*second)
	})
}

func TestAPromotionThatALaterEpochGaveUpCountsForNothing(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, promoted, replica := w.redises[0], w.redises[1], w.redises[2]
		promoted.promote()
		w.sidecars[1].askForVote(w.sidecars[2], 1)
		for end := w.now + 3*second; w.sidecars[0].route.Epoch < 2 && w.now < end; {
			w.run(10 * ms)
		}
		w.run(100 * ms)
		written := replica.writes
		old.kill()
		w.awaitNewMaster(old, 2*second)
		w.requireKept(written)
	})
}

// Each restart from a snapshot moves a master's ID one place back, and Redis keeps two.
func TestDataThatCannotBeTracedIsNotReplacedByFewerKeys(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, behind, ahead := w.redises[0], w.redises[1], w.redises[2]
		behind.stop()
		w.run(second)
		each(w.sidecars, (*sidecar).kill)
		written := ahead.writes
		master.kill()
		master.configured, behind.configured, ahead.configured = core.ParkedAt, core.ParkedAt, core.Addr{}
		for range 2 {
			ahead.stop()
			ahead.start()
		}
		master.startEmpty()
		behind.start()
		each(w.sidecars, (*sidecar).start)
		w.run(30 * second)
		hold := w.sidecars[0].route.Hold
		w.require(strings.Contains(hold, "nothing tells whether"), "it says %q", hold)
		w.sidecars[0].force(ahead)
		w.awaitWhole(10*second, written)
	})
}
