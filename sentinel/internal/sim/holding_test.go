package sim

import (
	"testing"

	"mooring/sentinel/internal/core"
)

func TestTheMinoritySideHoldsWithinDownAfter(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, alone := w.master(), w.sidecars[0]
		w.cutOff(false, &old.host, &alone.host)
		w.run(w.downAfter)
		w.require(alone.route.Hold != "", "it still sends commands")
		w.run(6 * second)
		had := len(old.writes)
		w.heal()
		w.await(5*second, "told", func() string {
			w.require(alone.route.Hold != "" || alone.route.Epoch == 1, "it let commands go before it knew the epoch")
			w.require(!old.isMaster() || len(old.writes) <= had+1, "the former master got new writes")
			return w.disagreement()
		})
	})
}

func TestASidecarThatGetsOnlyTheNodesBackLearnsTheEpochFirst(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, alone := w.master(), w.sidecars[0]
		w.cutOff(false, &old.host, &alone.host)
		w.run(6 * second)
		// It gets back one replica, which makes a majority of the nodes with the former master.
		promoted := w.sidecars[1].route.Master
		addr, _ := core.ParseAddr(promoted)
		w.heal()
		alone.blind = []*host{&w.sidecars[1].host, &w.sidecars[2].host, &w.redisAt(addr).host}
		old.blind = alone.blind
		w.await(10*second, "told", func() string {
			w.require(alone.route.Hold != "" || alone.route.Epoch == 1, "it let commands go before it knew the epoch")
			if alone.route.Master != promoted {
				return "it names " + alone.route.Master
			}
			return ""
		})
	})
}

func TestLosingPeersAloneStopsNoTraffic(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.sidecars[1].kill()
		w.sidecars[2].kill()
		for range 200 {
			w.run(200 * ms)
			w.require(w.sidecars[0].route.Hold == "", "it holds")
		}
	})
}

func TestANewcomerGivenAFormerMasterFindsTheRealOne(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		old.kill()
		w.run(3 * w.forgetAfter)
		old.configured = core.Addr{}
		old.startEmpty()
		newcomer := w.addSidecar(old.addr)
		newcomer.start()
		w.await(10*second, "at rest", func() string {
			w.require(!old.isMaster() || len(old.writes) == 0, "the former master got a write")
			return w.unrest()
		})
	})
}
