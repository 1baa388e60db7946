package sim

import (
	"testing"
	"time"
)

func TestTheLastMasterStaysThoughItsKeysExpiredWhileItWasDown(t *testing.T) {
	for name, c := range map[string]struct {
		// lead is how long the master outlives its replicas, and left how many keys outlive the stop.
		lead time.Duration
		left int
	}{"most": {second, 1}, "all": {second, 0}, "most, with the replicas behind": {6 * second, 1}} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, pods(calm(3)), func(w *world) {
				master, replicas := w.redises[0], w.redises[1:]
				each(replicas, (*redis).stop)
				w.run(c.lead)
				w.writeDirectly(master)
				written := master.writes
				master.stop()
				master.overdue = int64(len(written) - c.left)
				w.run(5 * second)
				each(w.redises, (*redis).start)
				w.awaitWhole(20*second, written)
			})
		})
	}
}
