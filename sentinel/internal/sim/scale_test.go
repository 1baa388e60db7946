package sim

import (
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

// cost is what one sidecar at rest costs Redis in a second.
type cost struct{ commands, hellos float64 }

// recallFleet gives sidecars the stored state of a fleet that they formed
// earlier. Hundreds of them joining in the same instant would take long to simulate.
func (w *world) recallFleet(veterans []*sidecar) {
	stored := core.MasterState{Master: w.redises[0].addr}
	for _, s := range veterans {
		stored.Peers = append(stored.Peers, core.KnownPeer{ID: s.id, Addr: s.addr})
		stored.Memory.Roster = append(stored.Memory.Roster, core.Member{ID: s.id, Addr: s.addr, Generation: 1, Stage: core.Voting})
	}
	for _, s := range veterans {
		s.disk = &core.State{ID: s.id, Masters: []core.MasterState{stored}}
	}
}

// failOverFleet forms a fleet, measures it at rest, and kills its master.
func failOverFleet(t *testing.T, sidecars int) cost {
	t.Helper()
	o := calm(sidecars)
	o.trace, o.writeEvery, o.downAfter, o.forgetAfter, o.timerSlack = false, 0, 3*second, time.Minute, 20*ms
	o.batch = ms
	const newcomers = 3
	o.sidecars -= newcomers
	w := newWorld(1, o)
	if sidecars > 50 {
		w.recallFleet(w.sidecars)
	}
	w.await(15*second, "formed", w.unrest)
	for range newcomers {
		w.addSidecar(w.master().addr).start()
	}
	w.await(15*second, "joined", w.unrest)
	w.run(4 * second)

	const period = 10
	w.commands, w.hellos = 0, 0
	w.run(period * second)
	each := cost{float64(w.commands) / period / float64(sidecars), float64(w.hellos) / period / float64(sidecars)}

	old, killedAt := w.master(), w.now
	old.kill()
	for w.run(10 * ms); w.now-killedAt < 5*second && (w.disagreement() != "" || w.master() == old); {
		w.run(10 * ms)
	}
	w.require(w.disagreement() == "" && w.master() != old, "no failover")
	w.require(w.events("+try-failover") == 1, "%d elections", w.events("+try-failover"))
	if w.failure != "" {
		t.Fatalf("%d sidecars: %s", sidecars, w.failure)
	}
	t.Logf("%3d sidecars: each sends Redis %.1f commands and gets %.1f hellos a second; all had the new master after %s of simulated time",
		sidecars, each.commands, each.hellos, w.now-killedAt)
	return each
}

func TestTheCostPerSidecarDoesNotGrowWithTheFleet(t *testing.T) {
	t.Parallel()
	small := failOverFleet(t, 4)
	sizes := []int{10, 50, 500}
	if testing.Short() {
		sizes = sizes[:1]
	}
	for _, sidecars := range sizes {
		if large := failOverFleet(t, sidecars); large.commands > small.commands*1.1 || large.hellos > small.hellos*1.5 {
			t.Errorf("a sidecar among %d costs %+v, and one among 4 costs %+v", sidecars, large, small)
		}
	}
}
