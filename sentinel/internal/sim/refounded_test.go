package sim

import (
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func (w *world) switchOverBy(s *sidecar) {
	old := w.master()
	w.require(s.failOver(core.FailoverRequest{Coordinated: true}) == nil, "no switchover")
	w.awaitSidesMaster(s, func(r *redis) bool { return r != old })
	w.run(5 * second)
}

// refound leaves a non-voter with a higher epoch than that of the new voters, which it returns.
func (w *world) refound() (nonVoter *sidecar, voters []*sidecar) {
	nonVoter = w.addSidecar(w.seeds()...)
	nonVoter.settings.Voter = false
	nonVoter.start()
	w.run(5 * second)
	for range 3 {
		w.switchOverBy(w.sidecars[0])
	}
	each(w.sidecars[:3], func(s *sidecar) { s.stop(); s.retired = true })
	w.run(2 * second)
	w.newFleet()
	voters = w.startAnew(3)
	w.run(2 * w.forgetAfter)
	return nonVoter, voters
}

func TestANonVoterFollowsEveryFailoverOfANewFleet(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		nonVoter, voters := w.refound()
		for range 2 {
			w.switchOverBy(voters[0])
			w.require(nonVoter.route.Master == voters[0].route.Master, "it names %s in epoch %d (%s), and the voters %s in epoch %d",
				nonVoter.route.Master, nonVoter.route.Epoch, nonVoter.route.Hold, voters[0].route.Master, voters[0].route.Epoch)
		}
	})
}

func TestANonVoterServesNoMasterThatANewFleetHasReplaced(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		_, voters := w.refound()
		w.switchOverBy(voters[0])
		old := w.master()
		old.blind = without(w.hosts(), func(h *host) bool { return h == &old.host || h == &w.sidecars[3].host })
		w.awaitSidesMaster(voters[0], func(r *redis) bool { return r != old })
		w.run(10 * second)
		w.requireOneMaster()
	})
}

func TestAFormerFleetsEpochDoesNotPassToACutOffSidecar(t *testing.T) {
	t.Parallel()
	for name, switchovers := range map[string]int{"the same master": 0, "a later master": 1} {
		t.Run(name, func(t *testing.T) {
			underSeeds(t, 10, calm(3), second, func(w *world) {
				away := w.sidecars[0]
				for range 3 {
					w.switchOverBy(away)
				}
				each(w.sidecars, func(s *sidecar) { s.stop(); s.retired = s != away; w.run(second) })
				w.newFleet()
				voters := w.startAnew(3)
				w.run(10 * second)
				for range switchovers {
					w.switchOverBy(voters[0])
				}
				old := voters[0].lastMaster
				w.cutOff(false, &old.host, &voters[0].host, &away.host)
				w.awaitSidesMaster(voters[1], func(r *redis) bool { return r != old })
				away.start()
				w.run(10 * second)
				written := voters[1].lastMaster.writes
				w.heal()
				w.run(20 * second)
				w.requireKept(written)
			})
		})
	}
}

// The new fleet's history reaches back one master, and so does not place that of the sidecar.
func TestASidecarOfTheSameEpochDoesNotUndoANewFleetsMaster(t *testing.T) {
	t.Parallel()
	underSeeds(t, 10, calm(3), second, func(w *world) {
		old, away, other := w.master(), w.sidecars[0], w.sidecars[1]
		away.kill()
		w.cutOff(false, &old.host, &away.host)
		w.awaitSidesMaster(other, func(r *redis) bool { return r != old })
		w.run(5 * second)
		w.switchOverBy(other)
		each(w.sidecars[1:], func(s *sidecar) { s.stop(); s.retired = true })
		w.newFleet()
		voters := w.startAnew(3)
		w.run(2 * w.forgetAfter)
		written := voters[0].lastMaster.writes
		w.stalled = nil // What the former fleet had sent has timed out.
		w.heal()
		away.start()
		w.awaitWhole(time.Minute, written)
	})
}

// The former master has a new replication ID, so neither history succeeds the other.
func TestANewcomerBesideMostNodesDoesNotUndoTheVotersMaster(t *testing.T) {
	t.Parallel()
	for name, heal := range map[string]func(w *world){
		"the voters run on": (*world).heal,
		"a voter restarts on its side": func(w *world) {
			voter := w.sidecars[0]
			voter.kill()
			voter.side = 1
			voter.start()
			w.run(3 * second)
			w.heal()
		},
		"all voters restart": func(w *world) {
			each(w.sidecars[:3], (*sidecar).kill)
			w.heal()
			each(w.sidecars[:3], func(s *sidecar) { s.start(); w.run(w.upTo(3 * second)) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			underSeeds(t, 10, logging(calm(3)), second, func(w *world) {
				old, voter, newcomer := w.redises[0], w.sidecars[0], w.addSidecar(w.seeds()...)
				w.cutOff(false, &old.host, &w.redises[1].host, &newcomer.host)
				w.awaitSidesMaster(voter, func(r *redis) bool { return r != old })
				w.run(5 * second)
				old.stop()
				old.start()
				w.run(8 * second)
				newcomer.start()
				w.await(8*second, "serving", func() string { return newcomer.route.Hold })
				written := voter.lastMaster.writes
				heal(w)
				w.awaitWhole(time.Minute, written)
			})
		})
	}
}
