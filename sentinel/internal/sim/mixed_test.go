package sim

import (
	"fmt"
	"testing"
)

func TestNewcomersAndOneCutOffRedisSentinelAreNoMajority(t *testing.T) {
	for _, c := range []struct{ nodes, newcomers int }{{3, 1}, {3, 2}, {2, 1}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			o := calm(1)
			o.nodes, o.watchers = c.nodes, 3
			scenario(t, o, func(w *world) {
				side := []*host{&w.sentinels[0].host, &w.redises[1].host}
				for range c.newcomers {
					side = append(side, &w.addSidecar(w.seeds()...).host)
				}
				w.cutOff(false, side...)
				w.run(second)
				each(w.sidecars[1:], (*sidecar).start)
				w.requireTheMasterOutlastsTheCut()
			})
		})
	}
}

func TestARedisSentinelDoesNotVouchForAFormerRoster(t *testing.T) {
	o := calm(2)
	o.watchers = 1
	scenario(t, o, func(w *world) {
		away := w.sidecars[0]
		away.kill()
		w.startAnew(2)
		w.run(2 * w.forgetAfter)
		w.cutOff(false, &away.host, &w.sentinels[0].host, &w.redises[2].host)
		away.start()
		w.requireTheMasterOutlastsTheCut()
	})
}

func TestARedisSentinelWithANewIDTakesTheSeatAtItsAddress(t *testing.T) {
	o := calm(2)
	o.watchers = 1
	scenario(t, o, func(w *world) {
		w.sentinels[0].id = w.newID("")
		w.run(5 * second)
		w.await(10*second, "at rest", w.unrest)
	})
}

func (w *world) requireTheMasterOutlastsTheCut() {
	w.run(2 * w.forgetAfter)
	w.requireNoPromotion()
	written := w.redises[0].writes
	w.heal()
	w.awaitWhole(30*second, written)
}
