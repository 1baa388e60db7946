package sim

import "testing"

// A newcomer may learn the master from a hello, and read the nodes, before a peer has told it the history.
func TestAPowerCutInAFleetsFirstMoment(t *testing.T) {
	t.Parallel()
	underSeeds(t, 60, logging(calm(3)), 0, func(w *world) {
		old, written := w.master(), w.redises[1].writes
		each(w.redises, (*redis).cutPower)
		each(w.sidecars, (*sidecar).kill)
		each(w.redises[1:], (*redis).start)
		each(w.sidecars[1:], (*sidecar).start)
		w.awaitNewMaster(old, 2*w.forgetAfter)
		w.requireKept(written)
	})
}
