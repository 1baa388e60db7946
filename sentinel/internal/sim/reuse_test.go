package sim

import (
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestAServerAtTheAddressOfANodeWhoseNameIsGoneIsLeftAlone(t *testing.T) {
	for name, c := range map[string]struct {
		after   time.Duration
		follows core.Addr
	}{"a master": {after: 5 * second}, "a master, once the node is forgotten": {after: time.Minute}, "a parked one": {5 * second, core.ParkedAt}} {
		t.Run(name, func(t *testing.T) {
			scenario(t, pods(calm(3)), func(w *world) {
				r := w.redises[2]
				r.kill()
				name := w.names[r.hostname]
				delete(w.names, r.hostname)
				w.run(c.after)
				w.parks, w.untouchable[r], r.configured = false, true, c.follows
				r.startEmpty()
				w.requireServing(10*second, w.sidecars...)

				w.names[r.hostname], w.untouchable[r] = name, false
				w.await(15*second, "at rest once the name leads there", w.unrest)
			})
		})
	}
}

func TestAServerAtTheAddressOfAMasterWhoseNameIsGoneGetsNoWrite(t *testing.T) {
	o := calm(3)
	o.named = true
	scenario(t, o, func(w *world) {
		for _, r := range w.redises {
			r.kill()
			delete(w.names, r.hostname)
		}
		w.run(5 * second)
		r := w.redises[0]
		w.untouchable[r] = true
		r.startEmpty()
		w.run(30 * second)
		hold := w.sidecars[0].route.Hold
		w.require(strings.Contains(hold, "failover --force --to"), "it holds for %q", hold)

		w.untouchable[r] = false
		w.sidecars[0].force(r)
		w.await(10*second, "serving on the operator's word", w.disagreement)
	})
}

func TestAMasterWithKeysAtAForgottenAddressIsNotWiped(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		r := w.redises[2]
		r.kill()
		w.run(2 * w.forgetAfter)
		w.untouchable[r], r.configured = true, core.Addr{}
		r.startEmpty()
		w.writeDirectly(r)
		w.formed = false // No operator gives it a REPLICAOF.
		w.requireServing(10*second, w.sidecars...)
	})
}
