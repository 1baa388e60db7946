package sim

import (
	"testing"
	"time"
)

func TestAReturningSidecarDoesNotShortenAReplicasLag(t *testing.T) {
	t.Parallel()
	o := logging(calm(3))
	o.nodes, o.forgetAfter = 2, time.Minute
	underSeeds(t, 15, o, second, func(w *world) {
		master, stale, absent := w.redises[0], w.redises[1], w.sidecars[0]
		w.run(15 * second)
		absent.kill()
		stale.stop()
		w.run(20 * second)
		absent.start()
		w.run(second + w.upTo(5*second))
		written := master.writes
		master.kill()
		stale.start()
		w.run(30 * second)
		w.requireNoPromotion()
		master.start()
		w.awaitWhole(30*second, written)
	})
}
