package sim

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

// Each case leaves one sidecar holding commands, and names the node with the most data that it reaches.
var deadEnds = map[string]func(w *world) (*sidecar, *redis){
	"most voters and nodes are gone, and the master works": func(w *world) (*sidecar, *redis) {
		w.cutOff(false, &w.redises[0].host, &w.sidecars[0].host)
		return w.sidecars[0], w.redises[0]
	},
	"it has restarted alone beside a replica": func(w *world) (*sidecar, *redis) {
		w.cutOff(false, &w.redises[1].host, &w.sidecars[0].host)
		w.sidecars[0].kill()
		w.sidecars[0].start()
		return w.sidecars[0], w.redises[1]
	},
	"it is new, and alone beside a replica": func(w *world) (*sidecar, *redis) {
		each(w.sidecars, (*sidecar).kill)
		each([]*redis{w.redises[0], w.redises[2]}, (*redis).cutPower)
		return w.startAnew(1)[0], w.redises[1]
	},
	"it is new, and two nodes are masters": func(w *world) (*sidecar, *redis) {
		each(w.sidecars, (*sidecar).kill)
		w.run(second)
		each(w.redises[1:], (*redis).promote)
		w.redises[0].kill()
		w.writeDirectly(w.redises[2])
		return w.startAnew(1)[0], w.redises[2]
	},
	"it is new, and every node is parked with a file": func(w *world) (*sidecar, *redis) {
		each(w.sidecars, (*sidecar).kill)
		each(w.redises[1:], (*redis).kill)
		w.writeDirectly(w.redises[0])
		w.redises[0].kill()
		each(w.redises, func(r *redis) {
			r.configured = core.ParkedAt
			r.start()
		})
		return w.startAnew(1)[0], w.redises[0]
	},
	"the only replica is empty": func(w *world) (*sidecar, *redis) {
		each(w.redises, (*redis).kill)
		w.redises[1].startEmpty()
		return w.sidecars[0], w.redises[1]
	},
	"no disk has room": func(w *world) (*sidecar, *redis) {
		each(w.sidecars, func(s *sidecar) { s.diskFull = true })
		each(w.redises[:2], (*redis).kill)
		return w.sidecars[0], w.redises[2]
	},
}

func TestForceIsObeyedInEveryStateThatStatusNamesItFor(t *testing.T) {
	for name, strand := range deadEnds {
		for _, named := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", with a target: ", named), func(t *testing.T) {
				inBothModes(t, logging(calm(3)), func(w *world) {
					w.split = true
					s, best := strand(w)
					w.run(45 * second)
					status := s.status()
					w.require(strings.Contains(status.Hold, "mooring failover --force"), "it says %q", status.Hold)
					w.require(status.Best == best.addr && len(status.Data) == 3, "it would choose %s, of %+v", status.Best, status.Data)
					if named {
						s.force(best)
					} else {
						s.force(nil)
					}
					w.awaitSidesMaster(s, func(r *redis) bool { return r == best && r.isMaster() })
					w.require(s.status().LastFailover.Outcome == "switched" && s.route.Epoch > status.ConfigEpoch, "it is %+v", s.status().LastFailover)
					w.requireServing(30*second, s)
				})
			})
		}
	}
}

func TestVotersThatComeBackDoNotUndoAForcedFailover(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, alone, chosen := w.master(), w.sidecars[0], w.redises[2]
		w.cutOff(false, &alone.host, &chosen.host)
		w.run(2 * second)
		for _, to := range []*redis{w.redises[1], old} {
			w.require(w.sidecars[1].failOver(core.FailoverRequest{To: to.addr}) == nil, "no switchover")
			w.run(3 * second)
		}
		alone.force(nil)
		w.awaitSidesMaster(alone, func(r *redis) bool { return r == chosen })
		w.run(second)
		written := chosen.writes
		w.heal()
		w.awaitWhole(20*second, written)
	})
}

func TestForceDoesNotCutIntoAForcedFailover(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, written := w.master(), w.master().writes
		w.sidecars[0].force(nil)
		err := w.sidecars[0].failOver(core.FailoverRequest{Force: true})
		w.require(errors.Is(err, core.ErrInProgress), "the second one got %v", err)
		w.awaitNewMaster(old, 10*second)
		w.requireKept(written)
	})
}
