package sim

import (
	"slices"
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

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
			most = max(most, len(without(w.redises, func(r *redis) bool { return !r.syncing })))
		})
		w.awaitNewMaster(old, second)
		w.await(15*second, "at rest", w.unrest)
		w.require(most == 1, "%d replicas were copying at once", most)
	})
}

func TestAMasterThatRestartsEmptyIsNotCopied(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old := w.master()
		first := old.writes[0]
		old.kill()
		old.startEmpty()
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

func TestAReplicaOnTheWrongMasterIsCorrectedAndAChainIsNot(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.redises[2].follow(w.redises[1].addr)
		w.await(8*second, "at rest", w.unrest)

		leaf := w.addRedis()
		leaf.configured = w.redises[1].addr
		leaf.startEmpty()
		w.addSidecar(leaf.addr).start()
		w.run(30 * second)
		w.require(w.disagreement() == "" && leaf.follows == w.redises[1].addr, "the chain was undone")
	})
}

func TestAVoterThatCannotSeeTheReplicaDoesNotTrustARestartedMaster(t *testing.T) {
	o := calm(2)
	o.nodes = 2
	scenario(t, o, func(w *world) {
		master, replica, blinded := w.redises[0], w.redises[1], w.sidecars[0]
		master.save()
		blinded.blind = []*host{&replica.host}
		w.run(2 * second)
		last := replica.writes[len(replica.writes)-1]
		master.kill()
		master.start()
		w.run(3 * second)
		w.heal()
		w.await(15*second, "at rest", w.unrest)
		w.require(has(master.writes, last), "the snapshot has replaced the data")
	})
}

func TestAReplicaOfAForgottenNodeIsNoChain(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		gone, away := w.redises[0], w.redises[2]
		each(w.sidecars, (*sidecar).kill)
		away.kill()
		w.newFleet()
		newcomers := w.startAnew(3)
		w.await(20*second, "at rest", w.unrest)
		gone.kill()
		w.run(2 * w.forgetAfter)
		each(newcomers, (*sidecar).kill)
		each(newcomers, (*sidecar).start)
		away.start()
		w.await(20*second, "at rest", w.unrest)
	})
}

// A Redis Sentinel that is told to fail over asks for no vote, and names the new master only later.
func TestAPromotionWithoutAVoteIsNotUndoneAtOnce(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		promoted := w.redises[1]
		promoted.promote()
		w.run(5 * second)
		w.require(promoted.isMaster(), "it was demoted before its news could come")
		w.await(15*second, "at rest", w.unrest)
	})
}
