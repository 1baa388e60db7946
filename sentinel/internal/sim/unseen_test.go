package sim

import (
	"strings"
	"testing"
	"time"
)

func TestASnapshotWithMoreKeysIsNotWipedForAFileThatMayBeOlder(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, replica := w.redises[0], w.redises[1]
		replica.turnLogOn()
		w.run(2 * second)
		each(w.redises[1:], (*redis).kill)
		w.run(500 * ms)
		master.save()
		w.run(1500 * ms)
		master.cutPower()
		w.parks = true
		master.start()
		w.run(second)
		replica.start()
		w.run(time.Minute)
		w.requireNoPromotion()
		w.require(strings.Contains(w.sidecars[0].route.Hold, "failover --force"), "the reason is %q", w.sidecars[0].route.Hold)
	})
}

// A master that has no backlog takes a new replication ID for its first replica, and keeps no trace of the former one.
func TestAReplicaOfAMasterThatSoonDiedIsTraced(t *testing.T) {
	o := pods(calm(3))
	o.downAfter = 3 * second // The copy is whole before the master is called down.
	scenario(t, o, func(w *world) {
		master, stale, fed := w.redises[0], w.redises[1], w.redises[2]
		each(w.redises[1:], func(r *redis) { r.priority = 0 })
		w.run(2 * second)
		master.kill()
		master.start()
		stale.blind = []*host{&master.host}
		for end := w.now + 20*second; !master.backlog && w.now < end; {
			w.run(10 * ms)
		}
		each(w.redises[1:], func(r *redis) { r.priority = 100 })
		w.writeDirectly(master)
		w.run(400 * ms)
		each(w.sidecars, func(s *sidecar) { s.blind = []*host{&master.host} })
		w.run(2 * second)
		written := fed.writes
		master.kill()
		w.awaitNewMaster(master, 20*second)
		w.requireKept(written)
	})
}

func TestAReturningSidecarKnowsItsSetByANodeThatItHadForgotten(t *testing.T) {
	o := logging(calm(3))
	o.nodes = 2
	scenario(t, o, func(w *world) {
		master, replica, veteran := w.redises[0], w.redises[1], w.sidecars[0]
		replica.kill()
		w.run(2 * w.forgetAfter)
		written := master.writes
		each(w.sidecars, (*sidecar).stop)
		w.run(second)
		master.stop()
		each(w.redises, (*redis).start)
		w.newFleet()
		w.startAnew(2)
		w.await(time.Minute, "at rest", w.unrest)
		veteran.start()
		w.awaitWhole(time.Minute, written)
	})
}

func TestAReplicaThatCaughtUpUnseenIsNotWipedForAnOldSnapshot(t *testing.T) {
	o := calm(3)
	o.nodes = 2
	scenario(t, o, func(w *world) {
		master, replica := w.redises[0], w.redises[1]
		replica.blind = []*host{&master.host}
		replica.dropMaster()
		w.run(3 * second)
		master.save()
		w.run(12 * second)
		each(w.sidecars, (*sidecar).kill)
		w.heal()
		replica.turnLogOn()
		w.run(5 * second)
		written := replica.writes
		w.cutAllPowerAndStart()
		w.requireOnSomeNode(written)
		w.requireNoPromotion()
		w.require(strings.Contains(w.sidecars[0].route.Hold, "failover --force"), "the reason is %q", w.sidecars[0].route.Hold)
	})
}

func TestReplicasThatResyncBeforeTheMasterIsVerifiedAreUsed(t *testing.T) {
	t.Parallel()
	for _, o := range []options{logging(calm(3)), durable(logging(calm(3)))} {
		underSeeds(t, 12, o, 40*second, func(w *world) {
			each(w.redises, (*redis).stop)
			w.run(5 * second)
			each(w.redises, (*redis).start)
			w.await(20*second, "at rest", w.unrest)
		})
	}
}
