package sim

import (
	"fmt"
	"testing"

	"mooring/sentinel/internal/core"
)

// Two configured replicas have been replaced, and another deployment with the same master name has their addresses.
func TestAnotherSetAtAFewForgottenAddressesIsNotJoined(t *testing.T) {
	scenario(t, logging(calm(3)), func(w *world) {
		own, theirs := []*redis{w.redises[0], w.addRedis(), w.addRedis()}, w.redises[1:3]
		for _, r := range own[1:] {
			r.configured = own[0].addr
			r.start()
		}
		w.run(5 * second)
		each(theirs, (*redis).kill)
		w.run(2 * w.forgetAfter)
		theirs[0].configured, theirs[1].configured = core.Addr{}, theirs[0].addr
		w.formed = false // No operator gives them a REPLICAOF.
		foreign := w.newID(core.IDSuffix)
		for _, r := range theirs {
			w.untouchable[r] = true
			r.startEmpty()
			w.every(second, func() {
				r.deliverHello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, theirs[0].addr.Host))
			})
		}
		w.requireServing(10*second, w.sidecars...)
		written := own[0].writes
		each(own, (*redis).stop)
		w.run(5 * second)
		each(own, (*redis).start)
		w.run(10 * second)
		w.await(20*second, "serving", w.disagreement)
		w.requireKept(written)
	})
}
