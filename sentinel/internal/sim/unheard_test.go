package sim

import (
	"fmt"
	"testing"
)

func TestANewcomerIsNotSureOfVotersThatLeaveOutUnheardRedisSentinels(t *testing.T) {
	for _, c := range []struct{ sidecars, sentinels, cutOff int }{{1, 2, 1}, {1, 3, 1}, {2, 3, 2}, {3, 1, 2}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			o := calm(c.sidecars)
			o.watchers = c.sentinels
			scenario(t, o, func(w *world) {
				newcomer := w.addSidecar(w.seeds()...)
				side := []*host{&newcomer.host, &w.redises[2].host}
				each(w.sidecars[:c.cutOff], func(s *sidecar) { side = append(side, &s.host) })
				w.cutOff(false, side...)
				w.run(5 * second)
				newcomer.start()
				w.requireTheMasterOutlastsTheCut()
			})
		})
	}
}
