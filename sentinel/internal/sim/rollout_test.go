package sim

import "testing"

func TestAVoterThatMissedARolloutIsNoMajorityBesideItsSuccessors(t *testing.T) {
	o := calm(3)
	o.batch, o.timerSlack = 5*ms, 50*ms
	scenario(t, o, func(w *world) {
		// It reaches every node, and no peer.
		alone, old := w.sidecars[0], w.master()
		successors := w.startAnew(2)
		for _, s := range w.sidecars[1:] {
			alone.blind = append(alone.blind, &s.host)
		}
		w.run(10 * second)
		each(w.sidecars[1:3], (*sidecar).stop)
		w.run(w.forgetAfter + 5*second)

		w.cutOff(false, &alone.host, &old.host)
		w.awaitSidesMaster(successors[0], func(r *redis) bool { return r != old })
		w.run(2 * w.downAfter)
		w.require(alone.route.Hold != "", "it serves the former master beside the new one")
		w.heal()
		w.await(30*second, "at rest", w.unrest)
	})
}
