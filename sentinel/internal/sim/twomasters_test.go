package sim

import (
	"strings"
	"testing"
)

func TestOfTwoMastersTheOneThatIsForcedKeepsItsData(t *testing.T) {
	inBothModes(t, logging(calm(3)), func(w *world) {
		former, replica := w.redises[0], w.redises[2]
		former.rewritable, replica.rewritable, replica.priority = false, false, 200
		former.stop()
		w.awaitNewMaster(former, 5*second)
		w.run(5 * second)
		last := w.master()
		each(w.sidecars, (*sidecar).kill)
		written := last.writes
		replica.stop()
		former.start()
		replica.start()
		w.run(5 * second)
		w.newFleet()
		newcomer := w.startAnew(3)[0]
		w.run(20 * second)
		w.require(strings.Contains(newcomer.route.Hold, "are masters"), "it says %q", newcomer.route.Hold)
		w.pause(&replica.host) // The leader waits for it, and its peers have the time to look.
		newcomer.force(last)
		w.run(second)
		w.resume(&replica.host)
		w.awaitWhole(30*second, written)
	})
}
