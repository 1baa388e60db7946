package sim

import (
	"testing"
)

func TestGoodbyesShrinkTheVoterSetAtOnce(t *testing.T) {
	scenario(t, calm(7), func(w *world) {
		for _, s := range w.sidecars[3:] {
			s.stop()
		}
		w.run(500 * ms)
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, second)
	})
}

func TestVanishedVotersBlockOnlyUntilTheyAreForgotten(t *testing.T) {
	scenario(t, calm(6), func(w *world) {
		for _, s := range w.sidecars[3:] {
			s.kill()
		}
		old := w.master()
		old.kill()
		w.run(w.forgetAfter - 3*second)
		w.requireNoPromotion()
		w.awaitNewMaster(old, 10*second)
	})
}

func TestAMinorityWithEveryReplicaNeverPrunesItsWayToAMajority(t *testing.T) {
	scenario(t, calm(5), func(w *world) {
		w.cutOff(false, &w.sidecars[0].host, &w.sidecars[1].host, &w.redises[1].host, &w.redises[2].host)
		w.run(3 * w.forgetAfter)
		w.requireNoPromotion()
		w.require(w.sidecars[0].status().Voters == 5, "the minority forgot voters")
		w.heal()
		w.await(15*second, "at rest", w.unrest)
	})
}

func TestJoinersMakeNoSecondMajority(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.cutOff(false, &w.sidecars[0].host, &w.redises[2].host)
		for range 8 {
			s := w.addSidecar(w.redises[2].addr)
			s.side = 1
			s.start()
		}
		w.run(2 * w.forgetAfter)
		w.requireNoPromotion()
		w.heal()
		w.await(15*second, "at rest", w.unrest)
	})
}

func TestASidecarThatCannotStoreIsNotCounted(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		s := w.addSidecar(w.master().addr)
		s.diskFull = true
		s.start()
		w.run(10 * second)
		w.require(w.disagreement() == "" && w.sidecars[0].status().Voters == 3, "it does not serve, or is counted")
		s.diskFull = false
		w.await(10*second, "at rest", w.unrest)
	})
}
