package sim

import "testing"

func TestANonVoterDropsTheVotersThatANewFleetNeverKnew(t *testing.T) {
	o := calm(3)
	o.nodes, o.batch, o.timerSlack = 2, 5*ms, 50*ms
	scenario(t, o, func(w *world) {
		nonVoter := w.addSidecar(w.seeds()...)
		nonVoter.settings.Voter = false
		nonVoter.start()
		w.run(5 * second)
		each(w.sidecars[:3], (*sidecar).kill)
		w.newFleet()
		w.startAnew(2)
		w.run(w.forgetAfter + 10*second)

		// With half of the nodes, only the voters can tell it that it is not cut off.
		w.cutOff(false, &w.redises[1].host)
		w.run(2 * w.forgetAfter)
		w.requireServing(second, w.running()...)
	})
}
