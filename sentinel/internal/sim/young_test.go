package sim

import "testing"

// A newcomer may learn the master from a hello, and read the nodes, before a peer has told it the history.
func TestAPowerCutInAFleetsFirstMoment(t *testing.T) {
	t.Parallel()
	for seed := range uint64(60) {
		w := newWorld(seed, logging(calm(3)))
		w.await(30*second, "formed", w.unrest)
		w.formed = true
		old, written := w.master(), w.redises[1].writes
		each(w.redises, (*redis).cutPower)
		each(w.sidecars, (*sidecar).kill)
		each(w.redises[1:], (*redis).start)
		each(w.sidecars[1:], (*sidecar).start)
		w.awaitNewMaster(old, 2*w.forgetAfter)
		w.requireKept(written)
		w.report(t, seed)
	}
}
