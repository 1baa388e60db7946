package sim

import (
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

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
