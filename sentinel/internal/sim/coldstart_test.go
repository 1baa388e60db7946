package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

// The config files of the former master and of the replica still have their first roles.
func TestNewSidecarsDoNotWipeTheLastMasterForAFormerOneWithAReplica(t *testing.T) {
	for _, rejoined := range []bool{false, true} {
		t.Run(fmt.Sprint("it had rejoined: ", rejoined), func(t *testing.T) {
			inBothModes(t, calm(3), func(w *world) {
				former, last, replica := w.redises[0], w.redises[1], w.redises[2]
				former.rewritable, replica.rewritable, replica.priority = false, false, 200
				former.stop()
				w.awaitNewMaster(former, 5*second)
				if rejoined {
					former.start()
					w.await(20*second, "at rest", w.unrest)
					former.stop()
				}
				w.run(5 * second)
				each(w.sidecars, (*sidecar).kill)
				written := last.writes
				replica.stop()
				former.start()
				replica.start()
				w.run(5 * second)
				former.advance("") // A master pings its replicas.
				w.newFleet()
				newcomer := w.startAnew(3)[0]
				w.run(20 * second)
				w.require(strings.Contains(newcomer.route.Hold, "are masters"), "it says %q", newcomer.route.Hold)
				newcomer.force(last)
				w.awaitWhole(30*second, written)
			})
		})
	}
}

func TestNewSidecarsPassOverAFormerMasterThatIsProvedToHaveLess(t *testing.T) {
	for name, start := range map[string]func(*redis){"from its snapshot": (*redis).start, "empty": (*redis).startEmpty} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, calm(3), func(w *world) {
				former := w.redises[0]
				former.save()
				w.run(second)
				former.kill()
				w.awaitNewMaster(former, 5*second)
				w.run(5 * second)
				written := w.master().writes
				each(w.sidecars, (*sidecar).kill)
				start(former)
				w.newFleet()
				w.startAnew(3)
				w.awaitWhole(30*second, written)
			})
		})
	}
}

func TestNewSidecarsGiveALoneMastersSuccessorTheGrace(t *testing.T) {
	o := calm(3)
	o.downAfter = 2 * second
	scenario(t, o, func(w *world) {
		former := w.redises[0]
		former.stop()
		w.awaitNewMaster(former, 5*second)
		w.run(3 * second)
		written := w.master().writes
		each(w.sidecars, (*sidecar).kill)
		each(w.redises[1:], (*redis).stop)
		w.run(second)
		former.start()
		w.newFleet()
		newcomer := w.startAnew(3)[0]
		w.run(15 * second)
		w.require(strings.Contains(newcomer.route.Hold, "without replicas"), "it says %q", newcomer.route.Hold)
		w.redises[1].configured, w.redises[2].configured = core.Addr{}, w.redises[1].addr
		each(w.redises[1:], (*redis).start)
		w.run(10 * second)
		w.require(has(w.redises[1].writes, written[len(written)-1]), "the successor was wiped")
	})
}

func TestNewSidecarsInDurableModeWaitForEveryReplicaOfADeadMaster(t *testing.T) {
	o := durable(calm(3))
	o.nodes = 4
	scenario(t, o, func(w *world) {
		master, confirmer := w.redises[0], w.redises[3]
		for _, r := range w.redises[1:3] {
			r.blind = []*host{&master.host}
			r.dropMaster()
		}
		w.run(2 * second)
		each(w.sidecars, (*sidecar).kill)
		written := confirmer.writes
		master.kill()
		w.pause(&confirmer.host)
		w.newFleet()
		newcomer := w.startAnew(3)[0]
		w.run(time.Minute)
		w.require(strings.Contains(newcomer.route.Hold, "cannot compare every replica"), "it says %q", newcomer.route.Hold)
		w.resume(&confirmer.host)
		w.awaitNewMaster(master, 30*second)
		w.requireKept(written)
	})
}
