package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestAKilledMasterIsReplacedInOneElection(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, 500*ms)
		w.require(w.events("+try-failover") == 1, "%d elections", w.events("+try-failover"))
		old.startEmpty()
		w.await(6*second, "at rest", w.unrest)
	})
}

func TestAQuorumWithoutAMajorityPromotesNothing(t *testing.T) {
	scenario(t, calm(5), func(w *world) {
		for _, s := range w.sidecars[2:] {
			s.kill()
		}
		w.master().kill()
		w.run(10 * second)
		w.require(w.sidecars[0].status().ObjectivelyDown, "the master is not objectively down")
		w.requireNoPromotion()
	})
}

func TestAVoteIsStoredBeforeItIsGiven(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		voter, first, rival := w.sidecars[0], w.sidecars[1], w.sidecars[2]
		w.require(voter.askForVote(first, 5).Leader == first.id, "no vote")
		w.require(voter.askForVote(rival, 5).Leader == first.id, "two votes in an epoch")
		voter.kill()
		voter.start()
		w.require(voter.askForVote(rival, 5).Leader != rival.id, "a restart freed the vote")
		voter.diskFull = true
		w.require(voter.askForVote(rival, 6).Leader == "*", "a vote was given that is not stored")
		w.require(voter.askForVote(rival, 6).Leader == "*", "asking again got the vote that is not stored")
		w.await(5*second, "serving", w.disagreement)
	})
}

func TestAnotherLeaderFinishesWhatADeadOneBegan(t *testing.T) {
	for _, point := range []core.CrashPoints{core.CrashAfterElection, core.CrashAfterPromotion} {
		t.Run(fmt.Sprint(point), func(t *testing.T) {
			scenario(t, durable(calm(3)), func(w *world) {
				first := slices.MinFunc(w.sidecars, func(a, b *sidecar) int { return strings.Compare(a.id, b.id) })
				first.machine.SimulateFailure(point)
				old := w.master()
				old.kill()
				w.awaitNewMaster(old, 3*second)
				w.require(!first.up, "the first leader did not die")
				masters := without(w.redises, func(r *redis) bool { return !r.up || !r.isMaster() })
				w.require(len(masters) == 1, "%d masters", len(masters))
			})
		})
	}
}

func TestAStalledFleetCausesNoFailover(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		for _, stall := range []time.Duration{900 * ms, 1500 * ms, 5 * second, 40 * second} {
			for _, s := range w.sidecars {
				w.pause(&s.host)
			}
			w.run(stall)
			w.resumeAll()
			w.run(2 * second)
			w.await(10*second, "at rest", w.unrest)
		}
		w.requireNoPromotion()
		w.require(w.events("+tilt") == 6, "%d tilts", w.events("+tilt"))
	})
}

func TestAHealedPartitionCausesNoFailover(t *testing.T) {
	scenario(t, calm(5), func(w *world) {
		master, minority := w.master(), w.sidecars[:2]
		w.cutOff(false, &minority[0].host, &minority[1].host, &w.redises[2].host)
		w.run(10 * second)
		w.require(minority[0].status().ObjectivelyDown, "the minority has no quorum")
		// The voters are back in reach before the master is.
		w.heal()
		master.blind = []*host{&minority[0].host, &minority[1].host}
		w.run(500 * ms)
		w.heal()
		w.await(10*second, "at rest", w.unrest)
		w.requireNoPromotion()
	})
}

func TestEqualEpochsConverge(t *testing.T) {
	scenario(t, calm(2), func(w *world) {
		// Each side is forced to a master of its own, in the same epoch.
		w.split = true
		w.redises[0].kill()
		w.cutOff(false, &w.sidecars[1].host, &w.redises[2].host)
		w.run(3 * second)
		for _, s := range w.sidecars {
			w.require(s.failOver(core.FailoverRequest{Force: true}) == nil, "refused")
		}
		w.run(3 * second)
		a, b := w.sidecars[0].route, w.sidecars[1].route
		w.require(a.Epoch == b.Epoch && a.Master != b.Master, "no tie: %+v and %+v", a, b)
		w.heal()
		w.await(20*second, "at rest", w.unrest)
		w.split = false
	})
}

func TestAHugeEpochDoesNotEndAllElections(t *testing.T) {
	const huge = 1<<62 - 1
	hello := func(w *world, current, config uint64) {
		from := w.sidecars[1]
		w.master().deliverHello(fmt.Sprintf("%s,26379,%s,%d,%s,%s,6379,%d", from.addr.Host, from.id, current, setName, w.master().addr.Host, config))
	}
	news := func(w *world, view core.View) {
		view.From, view.Name = w.sidecars[1].id, setName
		w.sidecars[0].step(func(m *core.Machine) { m.News(view) })
	}
	for way, tell := range map[string]func(*world){
		"hello":        func(w *world) { hello(w, huge, 0) },
		"hello config": func(w *world) { hello(w, 0, huge) },
		"vote":         func(w *world) { w.sidecars[0].askForVote(w.sidecars[1], huge) },
		"view":         func(w *world) { news(w, core.View{CurrentEpoch: huge}) },
		"promise":      func(w *world) { news(w, core.View{Promised: huge}) },
		"view config":  func(w *world) { news(w, core.View{Config: core.Config{Epoch: huge, Master: w.master().addr}}) },
	} {
		t.Run(way, func(t *testing.T) {
			scenario(t, durable(calm(3)), func(w *world) {
				for range 3 {
					tell(w)
					w.run(3 * second)
				}
				old := w.master()
				old.kill()
				w.awaitNewMaster(old, 3*second)
				w.addSidecar(w.master().addr).start()
				w.await(20*second, "serving", w.disagreement)
			})
		})
	}
}

func TestLateNewsOfAPromotionDoesNotUndoTheMajoritysWrites(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		// The leader is cut off with the replica that it has just promoted, and the master recovers.
		old, promoted := w.master(), -1
		w.pause(&old.host)
		for end := w.now + 5*second; promoted < 0 && w.now < end; w.run(ms / 100) {
			promoted = slices.IndexFunc(w.redises, func(r *redis) bool { return r != old && r.isMaster() })
		}
		leader := slices.MaxFunc(w.sidecars, func(a, b *sidecar) int { return cmp.Compare(a.candidacy, b.candidacy) })
		w.cutOff(false, &leader.host, &w.redises[promoted].host)
		w.resume(&old.host)
		w.run(15 * second)
		last := old.writes[len(old.writes)-1]
		w.heal()
		w.await(30*second, "at rest", w.unrest)
		w.require(slices.Contains(w.master().writes, last), "what the majority wrote during the partition is gone")
	})
}

func TestAnElectionThatLedNowhereIsSettledWithoutHoldingCommands(t *testing.T) {
	o := calm(5)
	o.loss, o.delay = 1, 5*ms
	scenario(t, o, func(w *world) {
		// This one learns of the new epoch from a hello, which names no process.
		listener := w.sidecars[0]
		for _, s := range w.sidecars[1:] {
			listener.blind = append(listener.blind, &s.host)
		}
		w.sidecars[1].askForVote(w.sidecars[2], 1)
		for range 5000 {
			w.run(ms)
			w.require(listener.route.Hold == "", "it holds: %s", listener.route.Hold)
		}
		w.require(listener.route.Epoch == 2, "the epoch is %d", listener.route.Epoch)
	})
}

func TestALeaderThatIsCutOffPromotesNothingOnceItsVotersHaveMovedOn(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		leader, target := w.sidecars[0], w.redises[1]
		w.require(leader.failOver(core.FailoverRequest{To: target.addr, Coordinated: true}) == nil, "refused")
		for end := w.now + second; w.events("+elected-leader") == 0 && w.now < end; {
			w.run(ms / 100)
		}
		w.cutOff(false, &leader.host, &target.host)
		w.run(10 * second)
		w.require(!target.isMaster(), "the cut-off side has a master of its own")
		w.heal()
		w.await(20*second, "at rest", w.unrest)
	})
}
