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

func TestANewcomerBesideACutOffMasterCountsTheRedisSentinelsOfItsPeer(t *testing.T) {
	for _, voter := range []bool{true, false} {
		t.Run(fmt.Sprint("voter ", voter), func(t *testing.T) {
			o := calm(2)
			o.watchers, o.quorum = 3, 1
			scenario(t, o, func(w *world) {
				newcomer := w.addSidecar(w.seeds()...)
				newcomer.settings.Voter = voter
				w.cutOff(false, &newcomer.host, &w.sidecars[0].host, &w.redises[0].host)
				w.run(5 * second)
				newcomer.start()
				w.run(2 * w.forgetAfter)
				w.require(len(w.promotions) > 0, "no failover")
				w.requireOneMaster()
			})
		})
	}
}
