package sim

import (
	"testing"

	"mooring/sentinel/internal/core"
)

// The stale sidecar gives way once it has the fleet's view. Here its own comes first.
func TestAViewFromAnEarlierFleetDoesNotUndoAMasterThatSucceedsItsOwn(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		old, s := w.master(), w.sidecars[0]
		stale := s.machine.State().Masters[0].Memory.Config
		stale.Origin, stale.Epoch = w.newID(""), 7
		w.require(s.failOver(core.FailoverRequest{}) == nil, "no switchover")
		w.awaitNewMaster(old, 3*second)
		w.await(10*second, "at rest", w.unrest)
		master := w.master()
		s.step(func(m *core.Machine) {
			m.News(core.View{From: w.sidecars[1].id, Name: setName, CurrentEpoch: stale.Epoch, Config: stale})
		})
		w.require(w.master() == master, "it went by the epoch")
		w.run(5 * second)
		w.awaitWhole(10*second, master.writes)
		w.require(w.master() == master && s.route.Epoch > stale.Epoch, "%s is master, in epoch %d", w.master().name, s.route.Epoch)
	})
}
