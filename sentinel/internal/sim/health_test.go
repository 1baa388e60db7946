package sim

import (
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestACommandThatSilencesEveryMasterCostsOneFailover(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		for range 20 {
			// It is sent as soon as there is a master to send it to.
			for w.sidecars[0].route.Hold != "" && w.failure == "" {
				w.run(10 * ms)
			}
			master := w.sidecars[0].lastMaster
			w.pause(&master.host)
			w.after(3*w.downAfter, func() { w.resume(&master.host) })
			for master.paused && w.sidecars[0].lastMaster == master && w.failure == "" {
				w.run(10 * ms)
			}
			w.run(w.upTo(2 * second))
		}
		w.require(len(w.promotions) == 1, "promoted: %v", w.promotions)
	})
}

func TestPatienceWithTheNextMasterHasLimits(t *testing.T) {
	for name, c := range map[string]struct {
		fail   func(*redis)
		within time.Duration
	}{
		"killed":            {(*redis).kill, second},
		"dark":              {(*redis).cutPower, 6 * second},
		"frozen for longer": {func(r *redis) { r.w.pause(&r.host) }, 12 * second},
		"frozen much later": {func(r *redis) {
			r.w.run(21 * second)
			r.w.pause(&r.host)
		}, 2 * second},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, calm(3), func(w *world) {
				first := w.master()
				w.pause(&first.host)
				w.awaitNewMaster(first, 2*second)
				w.run(second)
				next := w.master()
				c.fail(next)
				w.awaitNewMaster(next, c.within)
			})
		})
	}
}

func TestAMasterAtMaxclientsIsNotReplaced(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.master().full = true
		each(w.sidecars[1:], (*sidecar).kill)
		each(w.sidecars[1:], (*sidecar).start)
		w.requireServing(30*second, w.sidecars[0])
		w.requireNoPromotion()
		w.require(w.sidecars[1].status().Master.Problem == "the connection failed", "the link's words are not passed on")
		w.master().full = false
		w.await(5*second, "at rest", w.unrest)
	})
}

func TestNodesThatAllRefuseWritesStillServe(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		each(w.redises, func(r *redis) { r.diskFails = true })
		w.requireServing(30*second, w.sidecars...)
		w.requireNoPromotion()
	})
}

func TestAMasterThatRefusesWritesHandsOverToAReplicaThatDoesNot(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		old, well := w.redises[0], w.redises[2]
		old.diskFails, w.redises[1].diskFails = true, true
		w.awaitNewMaster(old, 3*second)
		w.awaitWhole(10*second, old.writes)
		w.run(30 * second)
		w.require(w.master() == well && len(w.promotions) == 1, "%s is master, after %v", w.master().name, w.promotions)
	})
}

func TestAProxyThatAMasterListsIsNeverANode(t *testing.T) {
	for name, listed := range map[string]func(*world) string{
		"on loopback":            func(*world) string { return "127.0.0.1" },
		"at a sidecar's address": func(w *world) string { return w.sidecars[0].addr.Host },
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, calm(3), func(w *world) {
				for _, r := range w.redises {
					r.listedAs = core.Addr{Host: listed(w), Port: 6379}
					r.dropMaster()
				}
				for range 3 {
					w.run(5 * second)
					old := w.master()
					w.require(len(w.sidecars[1].status().Replicas) == 2, "listed: %+v", w.sidecars[1].status().Replicas)
					old.stop()
					w.awaitNewMaster(old, 2*second)
					old.start()
					w.await(10*second, "at rest", w.unrest)
				}
			})
		})
	}
}
