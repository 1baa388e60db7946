package sim

import (
	"errors"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestOnlyForceOrAPlainFailoverGoesOnWithoutAMajority(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, s := w.master(), w.sidecars[0]
		w.sidecars[1].kill()
		w.sidecars[2].kill()
		w.require(s.failOver(core.FailoverRequest{Coordinated: true}) == nil, "refused")
		w.run(5 * second)
		w.requireNoPromotion()
		w.require(s.status().LastFailover.Outcome == "aborted", "it is %s", s.status().LastFailover.Outcome)
		w.require(s.failOver(core.FailoverRequest{To: w.redises[2].addr}) == nil, "refused")
		w.awaitNewMaster(old, 3*second)
		w.require(w.master() == w.redises[2], "%s was chosen", w.master().name)
	})
}

func TestALoneMasterHasNoFailoverFromTheFirstMoment(t *testing.T) {
	scenario(t, calm(1), func(w *world) {
		s, master := w.sidecars[0], w.master()
		each(w.redises[1:], (*redis).kill)
		settings := s.disk.Masters[0].Settings
		settings.Seeds = nil
		s.step(func(m *core.Machine) {
			w.require(m.Remove(setName) == nil && m.Monitor(settings, master.addr) == nil, "refused")
		})
		for range 400 {
			w.require(errors.Is(s.failOver(core.FailoverRequest{}), core.ErrNoGoodReplica), "it is accepted")
			w.run(ms / 4)
		}
	})
}

func TestResetDropsADeadReplicaForGood(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.redises[2].kill()
		w.run(2 * second)
		for _, s := range w.sidecars {
			s.step(func(m *core.Machine) { w.require(m.Reset(setName) == nil, "refused") })
			w.run(4 * second)
		}
		w.require(w.unrest() == "" && len(w.sidecars[0].status().Replicas) == 1, "it is back, or the rest is not: %s", w.unrest())
	})
}

func TestASidecarThatHasJustBeenResetIsNoMajority(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		s := w.sidecars[0]
		s.blind = []*host{&w.sidecars[1].host, &w.sidecars[2].host}
		w.run(w.upTo(2 * second))
		s.step(func(m *core.Machine) { w.require(m.Reset(setName) == nil, "refused") })
		w.run(20 * ms)
		w.require(s.failOver(core.FailoverRequest{Coordinated: true}) == nil, "refused")
		w.run(5 * second)
		w.requireNoPromotion()
	})
}

func TestASwitchoverWaitsForVotersWithSlowDisks(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		each(w.sidecars, func(s *sidecar) { s.diskDelay = 900 * ms })
		w.require(w.sidecars[0].failOver(core.FailoverRequest{Coordinated: true}) == nil, "refused")
		w.awaitNewMaster(old, 5*second)
	})
}
