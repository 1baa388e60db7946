package sim

import "testing"

// A replica that is promoted after a restart has no backlog, and its offset stands still whatever it takes.
func TestNewSidecarsDoNotWipeAMasterWhoseOffsetStandsStill(t *testing.T) {
	for name, back := range map[string][]int{"the former master and a replica": {0, 2}, "a replica": {2}} {
		t.Run(name, func(t *testing.T) {
			scenario(t, calm(3), func(w *world) {
				former, last := w.redises[0], w.redises[1]
				last.stop()
				w.run(500 * ms)
				former.stop()
				w.redises[2].stop()
				last.start()
				w.awaitNewMaster(former, 30*second)
				before := len(last.writes)
				w.run(5 * second)
				each(w.sidecars, (*sidecar).kill)
				w.run(second)
				written := last.writes[before:]
				w.require(!last.backlog, "it has a backlog")
				for _, i := range back {
					w.redises[i].start()
				}
				w.run(3 * second)
				w.newFleet()
				newcomer := w.startAnew(3)[0]
				w.run(30 * second)
				if newcomer.route.Hold != "" {
					newcomer.force(last)
				}
				w.awaitWhole(30*second, written)
			})
		})
	}
}
