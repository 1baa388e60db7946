package sim

import (
	"testing"
	"time"
)

func withDefaultTiming(o options) options {
	o.downAfter, o.quickSigns = 3*second, true
	return o
}

func TestAMasterThatIsGoneIsNotWaitedFor(t *testing.T) {
	for name, c := range map[string]struct {
		fail   func(*redis)
		within time.Duration
	}{
		"killed":  {(*redis).kill, 100 * ms},
		"dark":    {(*redis).cutPower, 1300 * ms},
		"cut off": {func(r *redis) { r.w.cutOff(false, &r.host) }, 1300 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, withDefaultTiming(calm(3)), func(w *world) {
				old := w.master()
				c.fail(old)
				w.awaitNewMaster(old, c.within)
			})
		})
	}
}

func TestQuickSignsReplaceNoMasterThatIsThere(t *testing.T) {
	for name, trouble := range map[string]func(*world){
		"a long script": func(w *world) {
			master := w.master()
			w.pause(&master.host)
			w.run(2500 * ms)
			w.resume(&master.host)
		},
		"a blackout": func(w *world) {
			w.cutOff(false, &w.master().host)
			w.run(500 * ms)
		},
		"its replicas still hear it": func(w *world) {
			w.master().blind = []*host{&w.sidecars[1].host, &w.sidecars[2].host}
			w.run(600 * ms)
			w.require(!w.sidecars[1].route.MasterDown, "it is down too soon")
			w.run(2 * second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := withDefaultTiming(calm(3))
			o.downAfter = 6 * second // A healed stream may take two seconds to move again.
			scenario(t, o, func(w *world) {
				for range 3 {
					trouble(w)
					w.heal()
					w.run(5 * second)
				}
				w.requireNoPromotion()
			})
		})
	}
}

func TestASidecarThatIsCutOffWithTheMasterHoldsAtOnce(t *testing.T) {
	o := withDefaultTiming(calm(3))
	o.writeEvery = 10 * ms
	scenario(t, o, func(w *world) {
		s := w.sidecars[0]
		w.cutOff(false, &w.master().host, &s.host)
		w.run(200 * ms)
		w.require(s.route.Hold != "", "it still serves")
	})
}

func TestDeadReplicasHoldNothingWhileTheFleetLives(t *testing.T) {
	for name, fail := range map[string]func(*redis){"killed": (*redis).kill, "dark": (*redis).cutPower} {
		t.Run(name, func(t *testing.T) {
			scenario(t, withDefaultTiming(calm(3)), func(w *world) {
				each(w.redises[1:], fail)
				w.requireServing(10*second, w.sidecars...)
			})
		})
	}
}
