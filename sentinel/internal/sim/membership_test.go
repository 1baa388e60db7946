package sim

import (
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestGoodbyesShrinkTheVoterSetAtOnce(t *testing.T) {
	scenario(t, calm(7), func(w *world) {
		for _, s := range w.sidecars[3:] {
			s.stop()
		}
		w.run(500 * ms)
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, second)
	})
}

func TestVanishedVotersBlockOnlyUntilTheyAreForgotten(t *testing.T) {
	scenario(t, calm(6), func(w *world) {
		for _, s := range w.sidecars[3:] {
			s.kill()
		}
		old := w.master()
		old.kill()
		w.run(w.forgetAfter - 3*second)
		w.requireNoPromotion()
		w.awaitNewMaster(old, 10*second)
	})
}

func TestAMinorityWithEveryReplicaNeverPrunesItsWayToAMajority(t *testing.T) {
	scenario(t, calm(5), func(w *world) {
		w.cutOff(false, &w.sidecars[0].host, &w.sidecars[1].host, &w.redises[1].host, &w.redises[2].host)
		w.run(3 * w.forgetAfter)
		w.requireNoPromotion()
		w.require(w.sidecars[0].status().Voters == 5, "the minority forgot voters")
		w.heal()
		w.await(15*second, "at rest", w.unrest)
	})
}

func TestJoinersMakeNoSecondMajority(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.cutOff(false, &w.sidecars[0].host, &w.redises[2].host)
		for range 8 {
			s := w.addSidecar(w.redises[2].addr)
			s.side = 1
			s.start()
		}
		w.run(2 * w.forgetAfter)
		w.requireNoPromotion()
		w.heal()
		w.await(15*second, "at rest", w.unrest)
	})
}

func TestASidecarThatCannotStoreIsNotCounted(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		s := w.addSidecar(w.master().addr)
		s.diskFull = true
		s.start()
		w.run(10 * second)
		w.require(w.disagreement() == "" && w.sidecars[0].status().Voters == 3, "it does not serve, or is counted")
		s.diskFull = false
		w.await(10*second, "at rest", w.unrest)
	})
}

func TestAJoinersOldVoteIsNotCarriedIntoALaterEpoch(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, candidate, rival := w.master().addr, w.sidecars[0], w.sidecars[1]
		joiner := w.addSidecar(master)
		joiner.blind = []*host{&candidate.host, &rival.host, &w.sidecars[2].host}
		joiner.start()
		w.run(5 * second)
		w.require(joiner.askForVote(candidate, 1).Leader == candidate.id, "no vote")
		rival.askForVote(w.sidecars[2], 2)
		w.sidecars[2].askForVote(rival, 2)
		w.heal()
		w.await(20*second, "at rest", w.unrest)
		vote := joiner.askForVote(candidate, 2)
		w.require(vote != core.Vote{Leader: candidate.id, Epoch: 2}, "it tips an election that began before it was counted")
	})
}

func TestAPeerThatIsBackCountsAsUsableAtOnce(t *testing.T) {
	o := calm(40)
	o.trace, o.writeEvery, o.batch, o.timerSlack = false, 0, ms, 20*ms
	scenario(t, o, func(w *world) {
		s := w.sidecars[0]
		s.kill()
		w.run(6 * second)
		s.start()
		w.await(second, "at rest", w.unrest)
	})
}

func TestASideThatForgetsTheMajoritySkipsItsEpochs(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		alone, old := w.sidecars[0], w.master()
		w.cutOff(false, &alone.host)
		w.require(w.sidecars[1].failOver(core.FailoverRequest{}) == nil, "no switchover")
		w.awaitSidesMaster(w.sidecars[1], func(r *redis) bool { return r != old })
		w.run(3 * second)
		w.require(w.sidecars[1].failOver(core.FailoverRequest{To: old.addr}) == nil, "no switchover back")
		w.awaitSidesMaster(w.sidecars[1], func(r *redis) bool { return r == old })
		w.run(3 * second)

		// The others have used two epochs, and every node is where it was.
		theirs := w.sidecars[1].route.Epoch
		w.cutOff(false, &w.sidecars[1].host, &w.sidecars[2].host)
		w.run(2 * w.forgetAfter)
		w.require(alone.status().Voters == 1, "it has not forgotten them")
		w.require(alone.failOver(core.FailoverRequest{}) == nil, "no switchover on its own")
		w.awaitSidesMaster(alone, func(r *redis) bool { return r != old })
		w.require(alone.route.Epoch > theirs, "its epoch %d would lose to their %d", alone.route.Epoch, theirs)
	})
}

func (w *world) awaitSidesMaster(s *sidecar, wanted func(*redis) bool) {
	w.await(10*second, "switched", func() string {
		if addr, _ := core.ParseAddr(s.route.Master); s.route.Hold != "" || !wanted(w.redisAt(addr)) {
			return s.name + " routes to " + s.route.Master
		}
		return ""
	})
}

func TestSidecarsThatHadLeftForgetADeadVoterBesideARedisSentinel(t *testing.T) {
	o := calm(3)
	o.watchers = 1
	scenario(t, o, func(w *world) {
		w.redises[2].kill()
		w.sidecars[2].kill()
		each(w.sidecars[:2], (*sidecar).stop)
		w.run(2 * second)
		each(w.sidecars[:2], (*sidecar).start)
		w.await(2*w.forgetAfter, "at rest", w.unrest)
	})
}

func TestOneThatReturnsToTheHalfWithoutTheMasterMakesNoSecondMaster(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, beside := w.master(), w.sidecars[0]
		w.whileStopped(w.sidecars[1], func() { w.cutOff(false, &beside.host, &master.host) })
		w.run(2 * w.forgetAfter)
		w.requireNoPromotion()
		w.requireServing(second, beside)
		written := master.writes
		w.heal()
		w.awaitWhole(30*second, written)
	})
}

func TestOneThatReturnsToHalfOfTheVotersReplacesAMasterThatRefuses(t *testing.T) {
	o := calm(3)
	o.forgetAfter = time.Hour
	scenario(t, o, func(w *world) {
		old := w.master()
		w.whileStopped(w.sidecars[1], func() {
			w.sidecars[0].kill()
			old.kill()
		})
		w.awaitNewMaster(old, 10*second)
	})
}

func TestForceEndsTheWaitOfOneThatReturnsToTheHalfWithoutTheMaster(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, restarted := w.master(), w.sidecars[1]
		w.whileStopped(restarted, func() {
			w.sidecars[0].kill()
			old.cutPower()
		})
		w.run(2 * w.forgetAfter)
		w.require(strings.Contains(restarted.route.Hold, "failover --force"), "it names no way out: %s", restarted.route.Hold)
		restarted.force(nil)
		w.awaitNewMaster(old, 10*second)
	})
}

func (w *world) whileStopped(s *sidecar, meanwhile func()) {
	s.stop()
	w.run(second)
	meanwhile()
	w.run(second)
	s.start()
}

func TestVotersThatCannotStoreAdmitNobody(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		each(w.sidecars[:2], func(s *sidecar) { s.diskFull = true })
		newcomer := w.startAnew(1)[0]
		w.run(10 * second)
		w.require(newcomer.status().Standing == "joining", "it is a %s", newcomer.status().Standing)
		each(w.sidecars[:2], func(s *sidecar) { s.diskFull = false })
		w.await(10*second, "at rest", w.unrest)
	})
}

// Both halves may reach the master, and would each make a majority of their own.
func TestHalfOfTheVotersAdmitNoNewcomer(t *testing.T) {
	scenario(t, calm(2), func(w *world) {
		newcomer := w.addSidecar(w.seeds()...)
		w.sidecars[0].blind = []*host{&w.sidecars[1].host, &newcomer.host}
		newcomer.start()
		w.run(10 * second)
		w.require(newcomer.status().Standing == "joining", "it is a %s", newcomer.status().Standing)
	})
}
