package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

// In these stories the master has only snapshots, and the replicas have append-only files.

func (r *redis) turnLogOn() { r.persistence, r.logging = appendOnly, true }

// requireOnSomeNode allows the fleet to wait for an operator.
func (w *world) requireOnSomeNode(writes []*write) {
	hasAll := func(r *redis) bool { return surplus(writes, r.writes) == nil && has(r.writes, writes[len(writes)-1]) }
	w.require(slices.ContainsFunc(w.redises, hasAll), "no node has all of the %d writes", len(writes))
}

func (w *world) cutAllPowerAndStart() {
	each(w.sidecars, (*sidecar).kill)
	each(w.redises, (*redis).cutPower)
	each(w.sidecars, (*sidecar).start)
	w.run(3 * second)
	each(w.redises, (*redis).start)
	w.run(time.Minute)
}

// atEachAge plays a story at several points of the ten seconds for which stored marks grow stale.
func atEachAge(t *testing.T, o options, play func(w *world, age time.Duration)) {
	t.Helper()
	t.Parallel()
	for age := 20 * second; age < 30*second; age += second {
		t.Run(age.String(), func(t *testing.T) { scenario(t, o, func(w *world) { play(w, age) }) })
	}
}

// A master's snapshot has no replication ID if it is from before its first replica.
func TestAnOldSnapshotWithMoreKeysDoesNotBeatReplicasThatKeptUp(t *testing.T) {
	o := calm(3)
	o.persistence = volatile
	scenario(t, o, func(w *world) {
		master := w.redises[0]
		each(w.redises[1:], (*redis).turnLogOn)
		w.run(time.Minute)
		master.snapshot = dataset{writes: master.writes}
		each(w.redises, func(r *redis) { r.deleted = int64(len(master.writes) - 1) })
		w.run(30 * second)
		written := w.redises[1].writes
		each(w.redises, (*redis).stop)
		master.deleted = 0
		w.run(5 * second)
		each(w.redises, (*redis).start)
		w.run(time.Minute)
		w.requireOnSomeNode(written)
	})
}

func TestASnapshotNewerThanTheStoredMarksDoesNotBeatAFileWithMoreKeys(t *testing.T) {
	atEachAge(t, calm(3), func(w *world, age time.Duration) {
		each(w.redises[1:], (*redis).turnLogOn)
		w.run(age)
		w.redises[0].save()
		w.run(5 * second)
		written := w.redises[1].writes
		w.cutAllPowerAndStart()
		w.requireOnSomeNode(written)
	})
}

func TestALaggingReplicaIsNotBoundByItsStoredMark(t *testing.T) {
	t.Parallel()
	for _, o := range []options{calm(3), durable(calm(3))} {
		o.nodes = 2
		t.Run(fmt.Sprint("confirmations ", o.confirmations), func(t *testing.T) {
			atEachAge(t, o, func(w *world, age time.Duration) {
				master, replica := w.redises[0], w.redises[1]
				replica.turnLogOn()
				replica.feed.lag = 4500 * ms
				w.run(age)
				master.save()
				w.run(6 * second)
				written := replica.writes
				w.cutAllPowerAndStart()
				w.requireOnSomeNode(written)
			})
		})
	}
}
