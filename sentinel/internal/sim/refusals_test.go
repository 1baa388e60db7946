package sim

import (
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestAReplicaOfPriorityZeroIsNotMadeToCopyAnEmptyOne(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		master, never, other := w.redises[0], w.redises[1], w.redises[2]
		never.priority = 0
		w.run(2 * second)
		master.kill()
		other.kill()
		written := never.writes
		master.startEmpty()
		other.startEmpty()
		w.run(20 * second)
		w.require(len(never.writes) >= len(written) && w.sidecars[0].route.Hold != "", "the fleet went on without its data")
		never.priority = 100
		w.awaitWhole(20*second, written)
	})
}

func TestASwitchoverThatIsDeniedFailoverPromotesItsTarget(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, target := w.redises[0], w.redises[2]
		old.deniesFailover = true
		w.require(w.sidecars[0].failOver(core.FailoverRequest{To: target.addr}) == nil, "refused")
		w.awaitNewMaster(old, 5*second)
		w.require(w.master() == target, "%s is master", w.master().name)
	})
}

func TestAFailoverToANodeThatCannotBeMasterIsRefused(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		w.redises[2].priority = 0
		w.run(2 * second)
		for want, to := range map[string]core.Addr{
			"is the master already":  w.redises[0].addr,
			"has priority 0":         w.redises[2].addr,
			"is not a known replica": {Host: "10.9.9.9", Port: 6379},
		} {
			err := w.sidecars[0].failOver(core.FailoverRequest{To: to})
			w.require(err != nil && strings.Contains(err.Error(), want), "for %s it says: %v", to, err)
		}
	})
}
