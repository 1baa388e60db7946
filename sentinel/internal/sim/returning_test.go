package sim

import (
	"maps"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

// What the sidecars do while a replica is forgotten.
var meanwhile = map[string]func(w *world){
	"the sidecars run on": func(*world) {},
	"the sidecars restart": func(w *world) {
		for _, s := range w.sidecars {
			s.kill()
			s.start()
			w.run(5 * second)
		}
	},
	"the sidecars are replaced": func(w *world) {
		for _, s := range w.sidecars[:3] {
			w.startAnew(1)
			w.run(8 * second)
			s.stop()
			s.retired = true
			w.run(3 * second)
		}
	},
}

// orReset adds the case in which nothing is left of the replica's mark.
func orReset() map[string]func(w *world) {
	cases := maps.Clone(meanwhile)
	cases["the sidecars are reset"] = func(w *world) {
		for _, s := range w.sidecars {
			s.step(func(m *core.Machine) { w.require(m.Reset(setName) == nil, "the reset was refused") })
		}
		w.run(10 * second)
	}
	return cases
}

func TestAForgottenMastersSnapshotDoesNotBeatTheLastMasters(t *testing.T) {
	t.Parallel()
	for name, pass := range orReset() {
		t.Run(name, func(t *testing.T) {
			o := calm(3)
			o.nodes = 2
			scenario(t, o, func(w *world) {
				stale, master := w.redises[0], w.redises[1]
				master.rewritable = true
				w.run(time.Minute)
				stale.save()
				w.run(second)
				stale.kill()
				w.run(2 * w.forgetAfter)
				master.replID, master.replID2, master.backlog = w.newID(""), "", false // repl-backlog-ttl
				w.run(3 * second)
				pass(w)
				written := master.writes
				master.stop()
				master.start()
				master.deleted = int64(len(written) - len(stale.onDisk())) // It has as many keys as it had then.
				stale.start()
				w.run(time.Minute)
				w.requireKept(written)
			})
		})
	}
}

func TestAForgottenReplicaWaitsForTheLastMaster(t *testing.T) {
	t.Parallel()
	for name, pass := range meanwhile {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, pods(calm(3)), func(w *world) {
				master, current, stale := w.redises[0], w.redises[1], w.redises[2]
				stale.stop()
				w.run(2 * w.forgetAfter)
				pass(w)
				written := master.writes
				current.stop()
				master.stop()
				stale.start()
				w.run(time.Minute)
				w.requireNoPromotion()
				master.start()
				current.start()
				w.awaitWhole(30*second, written)
			})
		})
	}
}

func TestAForgottenReplicaThatNeverStoppedHasNotKeptUp(t *testing.T) {
	t.Parallel()
	for name, pass := range orReset() {
		t.Run(name, func(t *testing.T) {
			o := logging(calm(3))
			o.nodes = 2
			scenario(t, o, func(w *world) {
				master, stale := w.redises[0], w.redises[1]
				w.cutOff(false, &stale.host)
				stale.dropMaster()
				w.run(2 * w.forgetAfter)
				pass(w)
				written := master.writes
				master.stop()
				w.heal()
				w.run(5 * second)
				master.start()
				w.awaitWhole(30*second, written)
			})
		})
	}
}

// The replica gets the stream ten seconds late, and so meets each goal at last.
func TestAReplicaThatLagsSteadilyHasNotKeptUp(t *testing.T) {
	t.Parallel()
	for after := 25 * second; after < 37*second; after += 2 * second {
		t.Run(after.String(), func(t *testing.T) {
			o := calm(3)
			o.downAfter = 3 * second
			scenario(t, o, func(w *world) {
				master, slow, current := w.redises[0], w.redises[1], w.redises[2]
				slow.priority, slow.feed.lag = 1, 10*second
				w.run(after)
				written := current.writes
				master.kill()
				w.awaitNewMaster(master, 10*second)
				w.requireKept(written)
			})
		})
	}
}

func TestDurableModeDoesNotGoByKeysAfterAConfirmedDeletion(t *testing.T) {
	scenario(t, durable(logging(calm(3))), func(w *world) {
		w.run(15 * second)
		w.redises[2].kill()
		w.run(500 * ms)
		written := w.redises[0].writes
		each(w.sidecars, (*sidecar).kill)
		each(w.redises[:2], (*redis).cutPower)
		each(w.redises[:2], func(r *redis) { r.deleted = int64(len(r.logged) - 1) }) // The last write left one key.
		each(w.sidecars, (*sidecar).start)
		each(w.redises, (*redis).start)
		w.run(time.Minute)
		w.requireKept(written)
	})
}

func TestASidecarThatMissedAFailoverDoesNotTakeARestartedMasterOnAHello(t *testing.T) {
	t.Parallel()
	for _, late := range []time.Duration{0, 100 * ms, second} {
		underSeeds(t, 15, calm(3), second, func(w *world) {
			old, absent := w.redises[0], w.sidecars[0]
			each(w.redises, func(r *redis) { r.rewritable = true; r.save() })
			absent.kill()
			old.kill()
			w.awaitNewMaster(old, 10*second)
			w.run(15 * second)
			master := w.master()
			written := without(w.redises[1:], func(r *redis) bool { return r == master })[0].writes
			each(w.sidecars[1:], (*sidecar).kill)
			master.kill()
			w.run(2 * second)
			absent.reschedule()
			w.run(late)
			master.start()
			each(w.sidecars[1:], (*sidecar).reschedule)
			w.run(time.Minute)
			w.requireKept(written)
		})
	}
}

// The last master's start-up settings name the first one, as in a StatefulSet.
func TestReplicasDoNotCopyAFormerMasterThroughTheLastOne(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		former, last, replica := w.redises[0], w.redises[1], w.redises[2]
		last.rewritable, replica.priority = false, 200
		former.stop()
		w.awaitNewMaster(former, 10*second)
		w.run(5 * second)
		written := replica.writes
		each(w.sidecars[1:], (*sidecar).kill) // No failover comes in time.
		last.kill()
		former.start()
		last.startEmpty()
		w.run(6 * second)
		each(w.sidecars[1:], (*sidecar).start)
		w.awaitWhole(30*second, written)
	})
}

// A node that restarts from a snapshot has the IDs of a promoted replica, and an empty node gives it a replica.
func TestASnapshotThatNoSidecarRemembersIsNotTakenForAPromotedReplica(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		stale := w.redises[0]
		each(w.redises, func(r *redis) { r.rewritable = false })
		stale.kill()
		w.awaitNewMaster(stale, 10*second)
		stale.start()
		w.await(30*second, "at rest", w.unrest)
		w.run(5 * second)
		stale.stop()
		master, other := w.master(), w.redises[1]
		if other == master {
			other = w.redises[2]
		}
		w.run(5 * second)
		each(w.sidecars, (*sidecar).kill)
		w.newFleet()
		w.startAnew(3)
		w.run(time.Minute)

		written := master.writes
		master.stop()
		other.kill()
		stale.start()
		stale.offset++ // A key has expired.
		other.startEmpty()
		master.start()
		w.awaitWhole(40*second, written)
	})
}

// A master that never stepped down is promoted with its old ID, so the one between has the IDs of its promoted replica.
func TestAReplacedMasterIsNotTakenForAPromotedReplicaOfTheOneBeforeIt(t *testing.T) {
	t.Parallel()
	o := calm(3)
	o.nodes = 4
	underSeeds(t, 10, o, 5*second, func(w *world) {
		first, witness, leader := w.redises[0], w.redises[1], w.sidecars[0]
		witness.priority = 0
		w.cutOff(false, &first.host, &witness.host, &leader.host)
		w.awaitSidesMaster(w.sidecars[1], func(r *redis) bool { return r != first })
		w.run(3 * second)
		w.cutOff(false, &w.redises[2].host, &w.redises[3].host, &w.sidecars[1].host)
		w.run(second)
		w.awaitSidesMaster(w.sidecars[2], func(r *redis) bool { return r == first })
		witness.priority = 100
		w.run(second)
		written := witness.writes
		w.sidecars[1].kill()
		first.kill()
		w.heal()
		w.awaitWhole(30*second, written)
	})
}
