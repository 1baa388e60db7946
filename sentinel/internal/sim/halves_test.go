package sim

import (
	"fmt"
	"testing"
)

func TestOneThatReturnsWhileBothHalvesReachTheMasterMakesNoSecondMaster(t *testing.T) {
	for _, sidecars := range []int{3, 5} {
		t.Run(fmt.Sprint(sidecars, " sidecars"), func(t *testing.T) {
			scenario(t, calm(sidecars), func(w *world) {
				these, those := w.sidecars[:sidecars/2], w.sidecars[sidecars/2:]
				var half []*host
				each(these, func(s *sidecar) { half = append(half, &s.host) })
				w.whileStopped(those[0], func() { each(those, func(s *sidecar) { s.blind = half }) })
				w.run(10 * second)
				w.requireServing(second, w.sidecars...)
				w.cutOff(false, append(half, &w.redises[0].host)...)
				w.requireTheMasterOutlastsTheCut()
			})
		})
	}
}

func TestHalfOfTheVotersTakeOneBackIfTheOtherHalfIsNotHeard(t *testing.T) {
	o := calm(3)
	o.forgetAfter = 3600 * second
	scenario(t, o, func(w *world) {
		old := w.master()
		w.whileStopped(w.sidecars[1], w.sidecars[0].kill)
		w.run(6 * second)
		old.cutPower()
		w.awaitNewMaster(old, 10*second)
	})
}

func TestHalfThatHasVotedServesNoFormerMaster(t *testing.T) {
	scenario(t, calm(2), func(w *world) {
		old := w.master()
		w.pause(&old.host)
		for end := w.now + 10*second; w.events("+elected-leader") == 0 && w.now < end; {
			w.run(ms / 10)
		}
		voter := w.sidecars[0]
		if voter.events["+elected-leader"] > 0 {
			voter = w.sidecars[1]
		}
		w.cutOff(false, &voter.host, &old.host)
		w.resume(&old.host)
		w.run(2 * w.forgetAfter)
		w.require(len(w.promotions) > 0, "no failover")
		w.requireOneMaster()
	})
}
