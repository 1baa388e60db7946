package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

const second = time.Second

func calm(sidecars int) options {
	return options{
		nodes: 3, sidecars: sidecars, quorum: 2, downAfter: second, forgetAfter: 20 * second,
		delay: ms, writeEvery: 200 * ms, trace: true,
	}
}

func durable(o options) options {
	o.confirmations = 1
	return o
}

// scenario plays a story on a formed fleet, under several seeds.
func scenario(t *testing.T, o options, play func(w *world)) {
	t.Helper()
	t.Parallel()
	for seed := range uint64(3) {
		w := newWorld(seed, o)
		w.await(30*second, "formed", w.unrest)
		w.formed = true
		w.run(second)
		if w.failure == "" {
			play(w)
		}
		w.require(!w.secondFleet, "a second fleet was founded")
		if w.failure != "" {
			t.Fatalf("seed %d: %s\n%s", seed, w.failure, strings.Join(w.lines[max(len(w.lines)-traceLines, 0):], "\n"))
		}
	}
}

func (w *world) require(holds bool, format string, args ...any) {
	if !holds {
		w.fail(format, args...)
	}
}

func (w *world) awaitNewMaster(old *redis, limit time.Duration) {
	w.await(limit, "failed over", func() string {
		if problem := w.disagreement(); problem != "" || w.master() != old {
			return problem
		}
		return "the master is unchanged"
	})
}

func (w *world) requireNoPromotion() { w.require(len(w.promotions) == 0, "promoted: %v", w.promotions) }

func (w *world) events(name string) int {
	total := 0
	for _, s := range w.sidecars {
		total += s.events[name]
	}
	return total
}

func (s *sidecar) failOver(request core.FailoverRequest) (err error) {
	s.step(func(m *core.Machine) { err = m.Failover(setName, request) })
	return err
}

func TestAKilledMasterIsReplacedInOneElection(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, 500*ms)
		w.require(w.events("+try-failover") == 1, "%d elections", w.events("+try-failover"))
		old.start(nil)
		w.await(6*second, "at rest", w.unrest)
	})
}

func TestTheChoiceGoesByPriorityThenOffset(t *testing.T) {
	o := calm(3)
	o.nodes = 5
	scenario(t, o, func(w *world) {
		old, never, behind, best, plain := w.redises[0], w.redises[1], w.redises[2], w.redises[3], w.redises[4]
		never.priority, behind.priority, best.priority = 0, 10, 10
		behind.blind = append(behind.blind, &old.host)
		w.run(second)
		best.blind = append(best.blind, &old.host)
		w.run(second)
		w.require(len(plain.writes) > len(best.writes) && len(best.writes) > len(behind.writes), "the offsets do not differ")
		old.kill()
		w.awaitNewMaster(old, second)
		w.require(w.master() == best, "%s was chosen", w.master().name)
	})
}

func TestDurableModeTakesTheOffsetBeforePriority(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, favourite, ahead := w.redises[0], w.redises[1], w.redises[2]
		favourite.priority, favourite.blind = 1, []*host{&old.host}
		w.run(2 * second)
		old.kill()
		w.awaitNewMaster(old, second)
		w.require(w.master() == ahead, "%s was chosen", w.master().name)
	})
}

func TestAReplicaThatLostTheMasterLongAgoIsNotChosen(t *testing.T) {
	o := calm(3)
	o.nodes = 2
	scenario(t, o, func(w *world) {
		old, stale := w.redises[0], w.redises[1]
		stale.blind = []*host{&old.host}
		stale.dropMaster()
		w.run(15 * second)
		old.kill()
		w.run(10 * second)
		w.requireNoPromotion()
		w.require(strings.Contains(w.sidecars[0].status().FailoverBlocker, "lost the master"), "no reason is given")
	})
}

func TestReplicasResynchroniseOneAtATime(t *testing.T) {
	o := calm(3)
	o.nodes = 5
	scenario(t, o, func(w *world) {
		// The favourite falls behind, so that all others need a full copy of it.
		old, favourite := w.redises[0], w.redises[1]
		favourite.priority, favourite.blind = 1, []*host{&old.host}
		w.run(2 * second)
		old.kill()
		most := 0
		w.every(20*ms, func() {
			most = max(most, len(slices.DeleteFunc(slices.Clone(w.redises), func(r *redis) bool { return !r.syncing })))
		})
		w.awaitNewMaster(old, second)
		w.await(15*second, "at rest", w.unrest)
		w.require(most == 1, "%d replicas were copying at once", most)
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

func TestAMasterThatRestartsEmptyIsNotCopied(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		first := old.writes[0]
		old.kill()
		old.start(nil)
		w.awaitNewMaster(old, second)
		w.await(8*second, "at rest", w.unrest)
		w.require(slices.Contains(old.writes, first), "the data is gone")
	})
}

func TestANewFleetKeepsAnEmptyMasterFromBeingCopied(t *testing.T) {
	t.Parallel()
	w := newWorld(1, calm(3))
	old, replica := w.redises[0], w.redises[1]
	replica.writes, replica.blind = []*write{{origin: w.sidecars[0]}}, []*host{&old.host}
	for _, s := range w.sidecars {
		s.master.Seeds = []core.Addr{old.addr, replica.addr}
	}
	w.awaitNewMaster(old, 10*second)
	if w.require(w.master() == replica, "the replica with the data was not promoted"); w.failure != "" {
		t.Fatal(w.failure, "\n", strings.Join(w.lines, "\n"))
	}
}

func TestANewcomerGivenAFormerMasterFindsTheRealOne(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		old.kill()
		w.run(3 * w.forgetAfter)
		old.configured = core.Addr{}
		old.start(nil)
		newcomer := w.addSidecar(old.addr)
		newcomer.start()
		w.await(10*second, "at rest", func() string {
			w.require(!old.isMaster() || len(old.writes) == 0, "the former master got a write")
			return w.unrest()
		})
	})
}

func TestAStrangerAtAReplicasAddressIsLeftAlone(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		stranger := w.redises[2]
		stranger.kill()
		w.run(2 * second)
		stranger.configured, w.untouchable[stranger] = core.Addr{}, true
		stranger.start(nil)
		foreign := w.newID("")
		w.every(2*second, func() {
			stranger.deliverHello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, stranger.addr.Host))
		})
		w.run(10 * second)
		w.require(len(w.sidecars[0].status().Strangers) == 1 && w.sidecars[0].route.Epoch == 0, "its hellos were believed")
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, 2*second)
	})
}

func TestAnUnconfirmedPeerGetsNoVoteAndChangesNothing(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		s, foreign := w.sidecars[0], w.newID(core.IDSuffix)
		config := core.Config{Epoch: 99, Master: w.redises[1].addr}
		var vote core.Vote
		s.request(func(m *core.Machine, ticket core.Ticket) {
			m.PeerSeen(core.Card{ID: foreign, Addr: core.Addr{Host: "10.9.9.9", Port: 26379}, Voter: true})
			m.News(core.View{From: foreign, Name: setName, CurrentEpoch: 99, Config: config})
			m.Hello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, config.Master.Host))
			m.Vote(ticket, w.master().addr, 99, foreign)
		}, func(reply core.Reply) { vote = reply.Vote })
		w.run(second)
		w.require(vote.Leader == "*" && s.machine.Status().CurrentEpoch == 0 && w.unrest() == "", "it had a say: %+v", vote)
	})
}

func TestAVoteIsStoredBeforeItIsGiven(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		voter, first, rival := w.sidecars[0], w.sidecars[1], w.sidecars[2]
		ask := func(candidate *sidecar, epoch uint64) (vote core.Vote) {
			voter.request(func(m *core.Machine, ticket core.Ticket) { m.Vote(ticket, w.redises[0].addr, epoch, candidate.id) },
				func(reply core.Reply) {
					vote = reply.Vote
					w.require(vote.Epoch <= voter.disk.Masters[0].LeaderEpoch, "the vote went out first")
				})
			w.run(100 * ms)
			return vote
		}
		w.require(ask(first, 5).Leader == first.id, "no vote")
		w.require(ask(rival, 5).Leader == first.id, "two votes in an epoch")
		voter.kill()
		voter.start()
		w.require(ask(rival, 5).Leader != rival.id, "a restart freed the vote")
		voter.diskFull = true
		w.require(ask(rival, 6).Leader == "*" && ask(rival, 6).Leader == "*", "a vote was given that is not stored")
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
				masters := slices.DeleteFunc(slices.Clone(w.redises), func(r *redis) bool { return !r.up || !r.isMaster() })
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

func TestACycleOfReplicasGetsTheFreshestAsMaster(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, behind, freshest := w.redises[0], w.redises[1], w.redises[2]
		behind.blind = []*host{&old.host}
		w.run(second)
		w.cutOff(false, &old.host)
		behind.follow(freshest.addr)
		freshest.follow(old.addr)
		old.follow(behind.addr)
		behind.dropMaster()
		freshest.dropMaster()
		old.writes = old.writes[:len(behind.writes)]
		w.heal()
		w.awaitNewMaster(old, 5*second)
		w.require(w.master() == freshest, "%s was chosen", w.master().name)
		w.await(10*second, "at rest", w.unrest)
	})
}

func TestAReplicaOnTheWrongMasterIsCorrectedAndAChainIsNot(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.redises[2].follow(w.redises[1].addr)
		w.await(8*second, "at rest", w.unrest)

		leaf := w.addRedis()
		leaf.configured = w.redises[1].addr
		leaf.start(nil)
		w.addSidecar(leaf.addr).start()
		w.run(30 * second)
		w.require(w.disagreement() == "" && leaf.follows == w.redises[1].addr, "the chain was undone")
	})
}

func TestDurableModeWaitsForTheReplicasUntilForced(t *testing.T) {
	scenario(t, durable(calm(3)), func(w *world) {
		old, s := w.master(), w.sidecars[0]
		w.redises[2].kill()
		old.kill()
		w.run(2 * w.forgetAfter)
		w.requireNoPromotion()
		w.require(strings.Contains(s.route.Hold, "must compare 2 of the 2"), "the reason is %q", s.route.Hold)
		w.require(s.failOver(core.FailoverRequest{}) != nil, "it went on without FORCE")
		w.confirmed = nil
		w.require(s.failOver(core.FailoverRequest{Force: true}) == nil, "FORCE was refused")
		w.awaitNewMaster(old, 2*second)
	})
}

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

func TestEqualEpochsConverge(t *testing.T) {
	scenario(t, calm(2), func(w *world) {
		// Each side is forced to a master of its own, in the same epoch.
		w.secondFleet = true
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
		w.secondFleet = false
	})
}

func TestANameThatMovesIsListedOnce(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, name := w.master(), core.Addr{Host: "redis-0", Port: 6379}
		w.names[name.Host] = []string{old.addr.Host}
		for _, s := range w.sidecars {
			s.kill()
			s.master.Seeds = []core.Addr{name}
			s.start()
		}
		w.await(10*second, "at rest", w.unrest)
		old.kill()
		delete(w.names, name.Host)
		w.awaitNewMaster(old, 2*second)
		old.addr.Host = "10.0.7.7"
		w.names[name.Host] = []string{old.addr.Host}
		old.start(nil)
		w.await(10*second, "at rest", w.unrest)
		w.require(len(w.sidecars[0].status().Replicas) == 2, "listed: %+v", w.sidecars[0].status().Replicas)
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
