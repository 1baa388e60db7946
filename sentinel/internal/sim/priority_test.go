package sim

import (
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

// The leader sees the new priority first, and a master's INFO shows none to the others.
func TestAMasterThatOnceHadPriorityZeroIsComparedAfterARestart(t *testing.T) {
	o := logging(calm(3))
	o.nodes = 2
	scenario(t, o, func(w *world) {
		former, standby := w.redises[0], w.redises[1]
		standby.priority, standby.rewritable, former.rewritable = 0, true, true
		w.run(5 * second)
		standby.priority = 100
		for end := w.now + 5*second; w.sidecars[0].failOver(core.FailoverRequest{}) != nil && w.now < end; {
			w.run(20 * ms)
		}
		w.awaitNewMaster(former, 5*second)
		w.run(time.Minute)

		written := former.writes
		former.kill()
		standby.kill()
		standby.startEmpty()
		w.run(5 * second)
		former.start()
		w.awaitWhole(30*second, written)
	})
}
