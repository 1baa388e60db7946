package sim

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

func TestEveryPodStopsAndStartsAtNewAddresses(t *testing.T) {
	for name, end := range map[string]func(*redis, *sidecar){
		"gracefully": func(r *redis, s *sidecar) {
			r.stop()
			s.stop()
			r.w.run(100 * ms)
		},
		"by a power cut": func(r *redis, s *sidecar) {
			r.cutPower()
			s.kill()
		},
	} {
		for pending := range 3 { // None, or the pod of one of the replicas.
			t.Run(fmt.Sprint(name, ", pending ", pending), func(t *testing.T) {
				inBothModes(t, pods(calm(3)), func(w *world) {
					master, written := w.master(), []*write(nil)
					for _, i := range w.random.Perm(3) {
						if w.redises[i] == master {
							written = master.writes
						}
						end(w.redises[i], w.sidecars[i])
					}
					w.run(5 * second)
					for _, i := range w.random.Perm(3) {
						if i == 0 || i != pending {
							w.sidecars[i].reschedule()
							w.redises[i].reschedule()
							w.run(w.upTo(2 * second))
						}
					}
					w.await(25*second, "serving", w.disagreement)
					w.awaitWhole(time.Minute, written)
				})
			})
		}
	}
}

func TestTwoOfThreeVotersSufficeAfterOneOfThemRestarts(t *testing.T) {
	o := calm(3)
	o.forgetAfter = time.Hour
	scenario(t, o, func(w *world) {
		old, restarted := w.master(), w.sidecars[1]
		w.redises[2].cutPower()
		w.sidecars[2].kill()
		w.run(10 * second)
		restarted.stop()
		w.run(second)
		restarted.start()
		w.run(3 * second)
		old.cutPower()
		w.awaitNewMaster(old, 5*second)
	})
}

func TestOfTwoHalvesTheOneWithTheMasterForgetsTheOther(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		old := w.master()
		w.redises[2].cutPower()
		w.sidecars[2].kill()
		w.run(10 * second)
		w.sidecars[1].stop()
		w.run(second)
		w.startAnew(1)
		w.await(w.forgetAfter, "at rest", w.unrest)
		w.run(3 * second)
		old.kill()
		w.awaitNewMaster(old, 3*second)
	})
}

// comebacks are the ways in which an application is scaled to zero and back.
var comebacks = map[string]func(w *world, meanwhile func()){
	"stopped at once": func(w *world, meanwhile func()) {
		each(w.sidecars, (*sidecar).stop)
		meanwhile()
		each(w.sidecars, (*sidecar).start)
	},
	"stopped in turn": func(w *world, meanwhile func()) {
		each(w.sidecars, func(s *sidecar) {
			s.stop()
			w.run(second)
		})
		meanwhile()
		each(w.sidecars[:2], (*sidecar).start)
	},
	"killed": func(w *world, meanwhile func()) {
		each(w.sidecars, (*sidecar).kill)
		meanwhile()
		each(w.sidecars[:2], (*sidecar).start)
	},
	"without their state": func(w *world, meanwhile func()) {
		each(w.sidecars, (*sidecar).kill)
		meanwhile()
		w.newFleet()
		w.startAnew(3)
	},
}

func TestSidecarsComeBackToANodeThatHasDied(t *testing.T) {
	for way, comeBack := range comebacks {
		for death, end := range map[string]func(*redis){"killed": (*redis).kill, "dark": (*redis).cutPower} {
			for dead, nodes := range []int{3, 2} { // The master of three, or the only replica.
				t.Run(fmt.Sprint(way, ", node ", dead, " ", death), func(t *testing.T) {
					o := calm(3)
					o.nodes = nodes
					inBothModes(t, o, func(w *world) {
						var written []*write
						comeBack(w, func() {
							w.run(second)
							written = w.redises[0].writes
							end(w.redises[dead])
							w.run(5 * second)
						})
						w.await(20*second, "serving", w.disagreement)
						w.requireKept(written)
					})
				})
			}
		}
	}
}

func TestALoneSidecarServesAMasterThatRestarts(t *testing.T) {
	for _, files := range []persistence{snapshots, appendOnly, volatile} {
		t.Run(fmt.Sprint(files), func(t *testing.T) {
			o := calm(1)
			o.persistence = files
			inBothModes(t, o, func(w *world) {
				master := w.master()
				written := w.redises[1].writes
				master.stop()
				w.run(w.upTo(2 * second))
				master.start()
				w.awaitWhole(10*second, written)
			})
		})
	}
}

func TestAfterAPowerCutTheMastersMachineStaysDark(t *testing.T) {
	for confirmations, fails := range []bool{true, false, true} {
		t.Run(fmt.Sprint(confirmations, " confirmations"), func(t *testing.T) {
			o := logging(calm(3))
			o.confirmations = confirmations
			scenario(t, o, func(w *world) {
				old, s := w.master(), w.sidecars[1]
				w.run(10 * second)
				written := w.redises[1].writes
				each(w.redises, (*redis).cutPower)
				each(w.sidecars, (*sidecar).kill)
				each(w.redises[1:], (*redis).start)
				each(w.sidecars[1:], (*sidecar).start)
				if !fails {
					// Either replica may have the only copy of a confirmed write, and their files cannot be compared.
					w.run(time.Minute)
					w.requireNoPromotion()
					w.require(strings.Contains(s.route.Hold, "failover --force"), "the reason is %q", s.route.Hold)
					s.force(nil)
				}
				w.awaitNewMaster(old, 20*second)
				w.requireKept(written)
			})
		})
	}
}

func TestAZoneServesItsMasterWhenTheOtherCouldNotElect(t *testing.T) {
	o := calm(4)
	o.nodes = 2
	scenario(t, o, func(w *world) {
		w.cutOff(false, &w.redises[1].host, &w.sidecars[2].host, &w.sidecars[3].host)
		w.requireServing(3*w.forgetAfter, w.sidecars[:2]...)
		w.requireNoPromotion()
		written := w.redises[0].writes
		w.heal()
		w.awaitWhole(20*second, written)
	})
}

func TestNewcomersThatReachNoPeerBlockNobody(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, veterans := w.master(), w.sidecars
		for _, s := range w.startAnew(3) {
			each(w.sidecars, func(other *sidecar) {
				if other != s {
					s.blind = append(s.blind, &other.host)
				}
			})
		}
		w.run(10 * second)
		status := veterans[0].status()
		w.require(status.Voters == 3 && status.FailoverBlocker == "", "%d voters: %s", status.Voters, status.FailoverBlocker)
		old.kill()
		w.awaitNewMaster(old, 3*second)
	})
}

func TestFullDisksAreReportedBeforeTheyBlockAFailover(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.sidecars[1].diskFull, w.sidecars[2].diskFull = true, true
		w.requireServing(12*second, w.sidecars...)
		for _, s := range w.sidecars {
			blocker := s.status().FailoverBlocker
			w.require(strings.Contains(blocker, "cannot store"), "%s says %q", s.name, blocker)
		}
		w.sidecars[1].diskFull, w.sidecars[2].diskFull = false, false
		w.await(5*second, "at rest", w.unrest)
	})
}

func TestANewcomerDoesNotVouchForVotersThatMayHaveBeenForgotten(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		returning := w.sidecars[1:]
		each(returning, (*sidecar).kill)
		w.run(2 * w.forgetAfter)
		w.require(w.sidecars[0].status().Voters == 1, "they are not forgotten")
		w.cutOff(false, &returning[0].host, &returning[1].host, &w.redises[2].host)
		each(returning, (*sidecar).start)
		newcomer := w.addSidecar(w.seeds()...)
		newcomer.side = 1
		newcomer.start()
		w.run(3 * w.forgetAfter)
		w.requireNoPromotion()
		w.heal()
		w.await(20*second, "at rest", w.unrest)
	})
}

func TestAMoveIsSharedWithASidecarWhoseNamesAreStale(t *testing.T) {
	scenario(t, pods(calm(3)), func(w *world) {
		stale, written := w.sidecars[0], w.redises[1].writes
		stale.frozenNames = maps.Clone(w.names)
		each(w.redises, (*redis).stop)
		each(w.redises, (*redis).reschedule)
		w.awaitWhole(20*second, written)
		stale.kill()
		stale.start()
		w.await(5*second, "at rest", w.unrest)
	})
}

func TestANewcomerThatHeardOfTheMastersFormerAddressFindsItByName(t *testing.T) {
	scenario(t, pods(calm(3)), func(w *world) {
		master, former, written := w.master(), w.master().addr, w.redises[1].writes
		each(w.redises[1:], func(r *redis) { r.priority = 0 })
		w.run(2 * second)
		master.stop()
		master.move(w.newHost(), 0)
		newcomer, veteran := w.startAnew(1)[0], w.sidecars[0]
		w.run(10 * ms)
		w.redises[1].deliverHello(fmt.Sprintf("%s,26379,%s,0,%s,%s,6379,0", veteran.addr.Host, veteran.id, setName, former.Host))
		w.run(5 * second)
		w.require(newcomer.status().Master.IP == master.addr, "it names %s", newcomer.status().Master.IP)
		master.start()
		w.awaitWhole(20*second, written)
	})
}

// A headless service's name stands for all nodes, so that none can be followed to its new address.
func TestNodesUnderOneNameAllComeBackAtNewAddresses(t *testing.T) {
	for files, persistence := range map[string]persistence{"snapshots": snapshots, "logs": appendOnly} {
		for way, comeBack := range map[string]func(*world, func()){
			"running on": func(_ *world, meanwhile func()) { meanwhile() }, "killed": comebacks["killed"], "stopped": comebacks["stopped in turn"],
		} {
			t.Run(files+", sidecars "+way, func(t *testing.T) {
				o := calm(3)
				o.persistence, o.batch, o.timerSlack = persistence, 5*ms, 50*ms
				scenario(t, o, func(w *world) {
					publish := func() {
						var ips []string
						each(w.redises, func(r *redis) { ips = append(ips, r.addr.Host) })
						w.names["redis"] = record{ips: ips}
					}
					publish()
					each(w.sidecars, func(s *sidecar) {
						s.kill()
						s.master.Seeds = []core.Addr{{Host: "redis", Port: 6379}}
						s.start()
					})
					w.await(10*second, "at rest", w.unrest)
					var written []*write
					comeBack(w, func() {
						written = w.redises[0].writes
						each(w.redises, (*redis).stop)
						each(w.redises, func(r *redis) { r.addr.Host = w.newHost() })
						each(w.redises[1:], func(r *redis) { r.configured = w.redises[0].addr })
						publish()
						each(w.redises, (*redis).start)
					})
					w.await(30*second, "serving", w.disagreement)
					w.requireKept(written)
				})
			})
		}
	}
}

func TestTheLastHelloOfADeadVoterDoesNotKeepTheRestFromLeading(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, dead := w.master(), w.sidecars[2]
		each(w.sidecars, (*sidecar).kill)
		each(w.sidecars[:2], (*sidecar).start)
		w.run(500 * ms)
		old.deliverHello(fmt.Sprintf("%s,26379,%s,0,%s,%s,6379,0", dead.addr.Host, dead.id, setName, old.addr.Host))
		w.run(12 * second)
		old.kill()
		w.awaitNewMaster(old, 3*second)
	})
}
