package sim

import (
	"fmt"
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

func TestAMasterThatALaterEpochReplacedIsNotTakenForASuccessor(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		master, rival, follower, veteran := w.redises[0], w.redises[1], w.redises[2], w.sidecars[0]
		w.require(veteran.failOver(core.FailoverRequest{To: rival.known()}) == nil, "no switchover")
		w.awaitNewMaster(master, 3*second)
		w.await(10*second, "at rest", w.unrest)
		w.require(veteran.failOver(core.FailoverRequest{To: master.known()}) == nil, "no switchover back")
		w.awaitNewMaster(rival, 3*second)
		w.await(10*second, "at rest", w.unrest)
		w.run(2 * second)

		// A leader that has been overtaken gets its commands through late, and its hello reaches a newcomer first.
		each(w.sidecars, func(s *sidecar) { s.blind = []*host{&rival.host, &follower.host} })
		rival.promote()
		follower.follow(rival.addr)
		newcomer := w.startAnew(1)[0]
		newcomer.blind = []*host{&master.host, &w.sidecars[0].host, &w.sidecars[1].host, &w.sidecars[2].host}
		w.run(200 * ms)
		rival.deliverHello(fmt.Sprintf("%s,26379,%s,1,%s,%s,6379,1", veteran.addr.Host, veteran.id, setName, rival.addr.Host))
		w.run(200 * ms)
		w.require(newcomer.lastMaster == rival, "the newcomer has not gone by the hello")
		newcomer.blind = nil
		w.retransmit()
		w.run(3 * second)
		w.requireServing(3*second, newcomer)
		w.require(newcomer.lastMaster == master, "it names %s", newcomer.lastMaster.name)
	})
}
