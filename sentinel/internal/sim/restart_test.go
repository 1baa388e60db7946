package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestAnIntactMasterIsNotReplacedByReplicasFromTheirFirstSnapshot(t *testing.T) {
	for _, late := range []time.Duration{0, 2 * second, time.Minute} {
		t.Run(fmt.Sprint("the master is ", late, " late"), func(t *testing.T) {
			o := calm(3)
			o.persistence = volatile
			inBothModes(t, o, func(w *world) {
				master, replicas := w.redises[0], w.redises[1:]
				master.persistence, master.logging = appendOnly, true
				w.run(3 * second)
				written := master.writes
				each(w.redises, (*redis).kill)
				w.run(2 * second)
				each(replicas, (*redis).start)
				w.run(late)
				master.start()
				w.awaitWhole(15*second, written)
			})
		})
	}
}

func TestStoredMarksTellAnOldSnapshotAfterAPowerCut(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		master, replicas := w.redises[0], w.redises[1:]
		master.persistence, master.logging = appendOnly, true
		each(replicas, (*redis).save)
		w.run(15 * second)
		written := master.writes
		each(w.sidecars, (*sidecar).kill)
		each(w.redises, (*redis).cutPower)
		each(w.sidecars, (*sidecar).start)
		each(replicas, (*redis).start)
		w.run(time.Minute)
		master.start()
		w.awaitWhole(15*second, written)
	})
}

func TestAMasterThatRestartsBeatsReplicasThatItHadLeftBehind(t *testing.T) {
	for _, broken := range []time.Duration{6 * second, 45 * second} {
		t.Run(fmt.Sprint(broken), func(t *testing.T) {
			inBothModes(t, logging(calm(3)), func(w *world) {
				master := w.redises[0]
				master.blind = []*host{&w.redises[1].host, &w.redises[2].host}
				each(w.redises[1:], (*redis).dropMaster)
				w.run(broken)
				w.writeDirectly(master)
				written := master.writes
				master.stop()
				w.run(2 * second)
				w.heal()
				master.start()
				w.awaitWhole(15*second, written)
			})
		})
	}
}

func TestTheLastMasterIsFoundByItsNameAtANewAddress(t *testing.T) {
	inBothModes(t, pods(calm(3)), func(w *world) {
		for range 3 { // No old address may come back to be waited for.
			master := w.master()
			replicas := without(w.redises, func(r *redis) bool { return r == master })
			each(replicas, (*redis).stop)
			w.run(second)
			w.writeDirectly(master)
			written := master.writes
			master.stop()
			w.run(5 * second)
			each(replicas, (*redis).reschedule)
			w.run(4 * second)
			master.reschedule()
			w.awaitWhole(20*second, written)
			w.require(len(w.sidecars[0].status().Replicas) == 2, "listed: %+v", w.sidecars[0].status().Replicas)
		}
	})
}

func TestTheGraceBeginsAnewWhenTheLastMastersNameHasANewAddress(t *testing.T) {
	scenario(t, pods(calm(3)), func(w *world) {
		master, replicas := w.redises[0], w.redises[1:]
		each(replicas, (*redis).stop)
		w.run(second)
		written := master.writes
		master.stop()
		each(replicas, (*redis).reschedule)
		w.run(8 * second)
		master.move(w.newHost(), 0)
		w.run(8 * second)
		master.start()
		w.awaitWhole(20*second, written)
	})
}

func TestTheLastMastersFileCountsHoweverLongItTakesToLoad(t *testing.T) {
	inBothModes(t, pods(calm(3)), func(w *world) {
		master, replicas := w.redises[0], w.redises[1:]
		each(replicas, (*redis).stop)
		w.writeDirectly(master)
		written := master.writes
		master.stop()
		each(replicas, (*redis).reschedule)
		w.loadTime = 30 * second
		master.reschedule()
		w.loadTime = 0
		w.awaitWhole(time.Minute, written)
	})
}

func TestAnEmptyMasterWaitsForTheFilesOfReplicasThatItHadLeftBehind(t *testing.T) {
	scenario(t, pods(calm(3)), func(w *world) {
		master, replicas := w.redises[0], w.redises[1:]
		written := replicas[0].writes
		each(replicas, (*redis).stop)
		w.run(8 * second)
		master.stop()
		master.loseVolume()
		master.reschedule()
		w.run(time.Minute)
		w.requireNoPromotion()
		each(replicas, (*redis).reschedule)
		w.awaitWhole(20*second, written)
	})
}

func TestNodesThatSwapAddressesKeepTheirOwnRecords(t *testing.T) {
	inBothModes(t, pods(calm(3)), func(w *world) {
		master, behind := w.redises[0], w.redises[1]
		behind.stop()
		w.run(second)
		written := master.writes
		each([]*redis{master, w.redises[2]}, (*redis).stop)
		masters, replicas := master.addr.Host, behind.addr.Host
		master.move(replicas, 0)
		behind.move(masters, 0)
		each(w.redises, (*redis).start)
		w.awaitWhole(20*second, written)
	})
}

func TestAReplicaThatEmptiedItselfForACopyIsNeverPromoted(t *testing.T) {
	o := logging(calm(3))
	o.nodes = 2
	inBothModes(t, o, func(w *world) {
		master, replica := w.redises[0], w.redises[1]
		replica.cannotLoad, master.backlogFrom = true, master.offset+1
		replica.dropMaster()
		w.run(4 * second)
		status := w.sidecars[0].status()
		w.require(!status.Replicas[0].Promotable && status.FailoverBlocker != "", "status finds nothing: %+v", status.Replicas[0])
		written := master.writes
		master.stop()
		w.run(time.Minute)
		w.requireNoPromotion()
		replica.cannotLoad = false
		master.start()
		w.awaitWhole(15*second, written)
	})
}

func TestAReplicaThatWasSeenBehindStaysBehindAfterARestart(t *testing.T) {
	o := logging(calm(3))
	o.estimatesOffset = true
	scenario(t, o, func(w *world) {
		master, behind, current := w.redises[0], w.redises[1], w.redises[2]
		behind.priority, behind.blind = 1, []*host{&master.host}
		w.run(6 * second)
		written := current.writes
		each(w.redises, (*redis).cutPower)
		each(w.sidecars, (*sidecar).kill)
		each(w.sidecars, (*sidecar).start)
		each(w.redises[1:], (*redis).start)
		w.awaitWhole(time.Minute, written)
	})
}

func TestAMasterFromAnOlderSnapshotLoses(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		master := w.master()
		master.save()
		w.run(3 * second)
		written := w.redises[1].writes
		master.kill()
		master.start()
		w.awaitWhole(10*second, written)
	})
}

func TestWhatClientsWroteToAnEmptiedMasterDoesNotPassForItsData(t *testing.T) {
	inBothModes(t, logging(calm(3)), func(w *world) {
		master := w.master()
		written := w.redises[1].writes
		master.kill()
		master.startEmpty()
		master.take(&write{id: 1 << 30})
		w.awaitWhole(10*second, written)
	})
}

// With `appendfsync everysec`, a power cut takes the last second off the file.
func TestDurableModeTakesReplicasThatNeverStoppedBeforeTheMastersFile(t *testing.T) {
	o := durable(logging(calm(3)))
	o.downAfter = 5 * second
	scenario(t, o, func(w *world) {
		master := w.master()
		written := master.writes
		master.cutPower()
		master.logged = written[:len(written)-5]
		w.run(second)
		master.start()
		w.awaitWhole(15*second, written)
	})
}

func TestTheLastMasterIsKeptFromCopyingTheNodeThatItsFileNames(t *testing.T) {
	inBothModes(t, logging(calm(3)), func(w *world) {
		each(w.redises, func(r *redis) { r.rewritable = false })
		first := w.master()
		first.kill()
		w.awaitNewMaster(first, 2*second)
		w.run(3 * second)
		written := w.master().writes
		each(w.redises[1:], (*redis).kill)
		each(w.redises, (*redis).start)
		w.awaitWhole(20*second, written)
	})
}

func TestAStaleSidecarsHigherEpochDoesNotUndoANewFleetsMaster(t *testing.T) {
	for _, story := range []struct{ alone, hellosOnly time.Duration }{{4 * second, 0}, {30 * second, 0}, {30 * second, 8 * second}} {
		t.Run(fmt.Sprint("alone for ", story.alone, ", then heard by hellos only for ", story.hellosOnly), func(t *testing.T) {
			inBothModes(t, calm(3), func(w *world) {
				w.require(w.sidecars[0].failOver(core.FailoverRequest{}) == nil, "no switchover")
				w.awaitNewMaster(w.master(), 3*second)
				w.await(10*second, "at rest", w.unrest)
				old, stale := w.master(), w.sidecars[0]
				w.cutOff(false, &old.host, &stale.host)
				w.awaitSidesMaster(w.sidecars[1], func(r *redis) bool { return r != old })
				w.run(2 * second)
				serving := w.sidecars[1].lastMaster
				// What the dead had sent must not arrive late, and tell of their failover.
				each(w.sidecars, (*sidecar).kill)
				each(w.sidecars[1:], func(s *sidecar) { s.dark = true })
				stale.start()
				w.newFleet()
				newcomers := w.startAnew(2)
				w.run(story.alone)
				written := serving.writes
				w.heal()
				each(newcomers, func(s *sidecar) { stale.blind = append(stale.blind, &s.host) })
				w.run(story.hellosOnly)
				w.heal()
				w.awaitWhole(time.Minute, written)
				w.require(w.master() == serving, "%s is master", w.master().name)
			})
		})
	}
}

func TestAFleetThatWasAwayFindsTheMasterOfOneThatCameAndWent(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		old, veterans := w.master(), w.sidecars
		each(veterans, (*sidecar).kill)
		w.newFleet()
		visitors := w.startAnew(3)
		w.await(10*second, "at rest", w.unrest)
		w.cutOff(false, &old.host)
		w.awaitNewMaster(old, 3*second)
		w.run(3 * second)
		written := w.master().writes
		each(visitors, (*sidecar).kill)
		w.heal()
		w.newFleet()
		each(veterans, (*sidecar).start)
		w.awaitWhole(20*second, written)
	})
}

func TestAMasterOutOfMemoryIsDemotedWhenItWakes(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		old.outOfMemory = true
		w.pause(&old.host)
		w.awaitNewMaster(old, 3*second)
		w.resume(&old.host)
		w.await(10*second, "at rest", w.unrest)
	})
}

func TestTheLastMasterIsKeptFromCopyingOneThatIsForgottenAndNotConfigured(t *testing.T) {
	scenario(t, logging(calm(3)), func(w *world) {
		each(w.redises, func(r *redis) { r.rewritable = false })
		each(w.sidecars, func(s *sidecar) {
			s.kill()
			s.master.Seeds = w.seeds()[1:2]
			s.start()
		})
		w.await(10*second, "at rest", w.unrest)
		first := w.master()
		first.kill()
		w.run(3 * w.forgetAfter)
		written := w.master().writes
		each(w.redises[1:], (*redis).kill)
		first.start()
		w.run(second)
		each(w.redises[1:], (*redis).start)
		w.awaitWhole(30*second, written)
	})
}

func TestTheLastMasterIsKeptFromCopyingOneThatWasForgotten(t *testing.T) {
	scenario(t, logging(calm(3)), func(w *world) {
		each(w.redises, func(r *redis) { r.rewritable = false })
		first := w.master()
		first.kill()
		w.run(2 * w.forgetAfter)
		written := w.master().writes
		each(w.redises[1:], (*redis).kill)
		each(w.redises, (*redis).start)
		w.awaitWhole(30*second, written)
	})
}

func TestAReplicaThatLostItsDataMayHaveCopiedMoreSince(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, refilled, early := w.redises[0], w.redises[1], w.redises[2]
		master.persistence, master.logging = appendOnly, true
		early.stop()
		w.run(2 * second)
		refilled.kill()
		master.kill()
		refilled.startEmpty()
		w.run(2 * second)
		each(w.sidecars, func(s *sidecar) { s.blind = []*host{&master.host} })
		master.start()
		w.await(10*second, "copied", func() string {
			if !refilled.linkUp() {
				return "its link is down"
			}
			return ""
		})
		master.kill()
		early.start()
		w.run(time.Minute)
		w.requireNoPromotion()
		w.require(strings.Contains(w.sidecars[0].route.Hold, "failover --force"), "the reason is %q", w.sidecars[0].route.Hold)
	})
}

// The stored marks differ in age, and the newest may come from a sidecar that has yet to see the master.
func TestSidecarsThatStartInTurnGiveANewerSnapshotTheGrace(t *testing.T) {
	t.Parallel()
	underSeeds(t, 10, calm(3), second, func(w *world) {
		master, replicas := w.redises[0], w.redises[1:]
		master.save()
		w.run(20*second + w.upTo(10*second))
		each(replicas, (*redis).save)
		written := replicas[0].writes
		each(w.sidecars, (*sidecar).kill)
		each(w.redises, (*redis).kill)
		master.start()
		for _, s := range w.sidecars {
			w.run(w.upTo(2 * second))
			s.start()
		}
		w.run(3 * second)
		each(replicas, (*redis).start)
		w.awaitWhole(30*second, written)
	})
}
