package sim

import (
	"fmt"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestAFileFromBeforeAFullSyncIsNotBelievedThoughNobodySawTheLoad(t *testing.T) {
	for _, away := range []time.Duration{0, 6 * second} {
		t.Run(fmt.Sprint("away for ", away), func(t *testing.T) {
			inBothModes(t, logging(calm(3)), func(w *world) {
				former, heir := w.redises[0], w.redises[1]
				w.run(30 * second) // Its file keeps more than half of the keys.
				heir.stop()
				w.run(away)
				heir.slowRewrite = time.Minute
				heir.start()
				w.await(15*second, "at rest", w.unrest)
				w.run(3 * second)
				err := w.sidecars[0].failOver(core.FailoverRequest{To: heir.known()})
				w.require(err == nil, "the switchover was refused: %v", err)
				w.awaitNewMaster(former, 10*second)
				w.run(2 * second)
				written := former.writes
				heir.configured = core.Addr{}
				heir.kill()
				heir.start()
				w.run(5 * second)
				w.awaitWhole(20*second, written)
			})
		})
	}
}
