package sim

import (
	"testing"

	"mooring/sentinel/internal/core"
)

func TestNewcomersThatFoundAFleetOnTheRestartedNodesAreNoStrangers(t *testing.T) {
	inBothModes(t, logging(calm(1)), func(w *world) {
		veteran := w.sidecars[0]
		w.cutOff(false, &veteran.host)
		each(w.redises, (*redis).kill)
		each(w.redises, (*redis).start)
		w.run(5 * second)
		w.newFleet()
		newcomers := w.startAnew(2)
		w.awaitSidesMaster(newcomers[0], func(r *redis) bool { return r == w.redises[0] })
		w.run(5 * second)
		written := w.redises[0].writes
		w.heal()
		w.awaitWhole(30*second, written)
	})
}

func TestANewcomersGuessAtTheMasterMakesNoStrangerOfTheRealOne(t *testing.T) {
	o := logging(calm(3))
	o.nodes, o.forgetAfter = 2, 5*second
	scenario(t, o, func(w *world) {
		former, master := w.redises[0], w.redises[1]
		former.kill()
		w.run(3 * w.forgetAfter)
		newcomer := w.addSidecar(w.seeds()...)
		w.cutOff(false, &former.host, &newcomer.host)
		former.start()
		newcomer.start()
		w.run(3 * w.forgetAfter)
		written := master.writes
		w.heal()
		w.awaitWhole(30*second, written)
	})
}

func TestHalfOfTheNodesDoNotLetOneThatHadLeftForgetTheLastVoter(t *testing.T) {
	o := logging(calm(2))
	o.nodes, o.quorum = 4, 1
	scenario(t, o, func(w *world) {
		left := w.sidecars[0]
		left.stop()
		w.run(second)
		w.cutOff(false, &left.host, &w.redises[0].host, &w.redises[1].host)
		each(w.redises[:2], func(r *redis) {
			r.kill()
			r.configured = core.Addr{}
		})
		w.redises[1].configured = core.ParkedAt
		each(w.redises[:2], (*redis).start)
		w.requireHoldsUntilHealed(left)
	})
}

func TestAFleetThatIsFoundedWithANodeOutOfSightSkipsEpochs(t *testing.T) {
	scenario(t, calm(1), func(w *world) {
		veteran, first := w.sidecars[0], w.master()
		w.require(veteran.failOver(core.FailoverRequest{}) == nil, "no switchover")
		w.awaitNewMaster(first, 3*second)
		w.await(10*second, "at rest", w.unrest)
		old := w.master()
		w.cutOff(false, &veteran.host, &old.host)
		w.run(3 * second)
		newcomer := w.startAnew(2)[0]
		w.run(10 * second)
		w.awaitSidesMaster(newcomer, func(r *redis) bool { return r != old })
		w.require(newcomer.route.Epoch > veteran.route.Epoch, "epoch %d was used before", newcomer.route.Epoch)
	})
}

func TestOneThatHadLeftFoundsNoFleetOnTheMastersHalfOfFourNodes(t *testing.T) {
	o := calm(3)
	o.nodes = 4
	scenario(t, o, func(w *world) {
		left := w.sidecars[0]
		left.stop()
		w.run(second)
		w.cutOff(false, &left.host, &w.redises[0].host, &w.redises[1].host)
		w.requireHoldsUntilHealed(left)
	})
}

func TestNewcomersFoundNoFleetOnHalfOfFourNodes(t *testing.T) {
	o := calm(3)
	o.nodes = 4
	scenario(t, o, func(w *world) {
		newcomer := w.addSidecar(w.seeds()...)
		w.cutOff(false, &newcomer.host, &w.redises[0].host, &w.redises[1].host)
		w.run(second)
		newcomer.start()
		w.run(2 * w.forgetAfter)
		w.require(newcomer.status().Standing == "joining", "it is a %s", newcomer.status().Standing)
	})
}

// requireHoldsUntilHealed starts a sidecar that is cut off from the voters, whose writes must survive its return.
func (w *world) requireHoldsUntilHealed(left *sidecar) {
	left.start()
	w.run(2 * w.forgetAfter)
	w.require(left.route.Hold != "", "it serves beside the voters' new master")
	written := w.sidecars[1].lastMaster.writes
	w.heal()
	w.awaitWhole(30*second, written)
}
