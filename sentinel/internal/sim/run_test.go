package sim

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

// randomOptions draws a world. Vanished sidecars are forgotten soon enough for
// that to happen in the middle of partitions and pauses.
func randomOptions(seed uint64) options {
	random := rand.New(rand.NewPCG(seed, 1))
	oneIn := func(n int) bool { return random.IntN(n) == 0 }
	o := options{
		nodes: 2 + random.IntN(3), sidecars: []int{1, 2, 3, 3, 3, 3, 3, 4, 4, 5, 5, 6, 7}[random.IntN(13)], quorum: 1 + random.IntN(2),
		downAfter: 2 * time.Second, forgetAfter: time.Duration(5+random.IntN(10)) * time.Second,
		persistence:     []persistence{appendOnly, appendOnly, snapshots, volatile, mixed}[random.IntN(5)],
		loadTime:        []time.Duration{0, 300 * ms, 4 * time.Second}[random.IntN(3)],
		estimatesOffset: oneIn(3), named: oneIn(2),
		delay: []time.Duration{ms, 5 * ms, 40 * ms}[random.IntN(3)], loss: []float64{0, 0.2, 0.9}[random.IntN(3)],
		timerSlack: 100 * ms, writeEvery: 500 * ms,
	}
	if !oneIn(10) {
		o.batch = max(2*o.delay, 10*ms)
	}
	o.announcesNames, o.parks = o.named && oneIn(2), o.named && oneIn(2)
	o.oneSeed = !o.named && oneIn(2)
	o.quorum = min(o.quorum, o.sidecars/2+1)
	switch {
	case oneIn(2):
		o.confirmations = 1 + random.IntN(max(o.nodes-2, 1))
	case !o.named && oneIn(3):
		o.watchers = 1 + random.IntN(2)
	}
	o.quickSigns = oneIn(2)
	return o
}

// runSeed forms a fleet, lets faults pile up, heals them, and requires rest.
func runSeed(seed uint64, trace bool) *world {
	o := randomOptions(seed)
	o.trace = trace
	w := newWorld(seed, o)
	if o.nodes == 4 && o.confirmations < 2 && w.chance(0.3) {
		w.redises[3].priority = 0
	}
	w.log("", "%+v", o)
	w.await(30*time.Second, "formed", w.unrest)
	w.formed = true
	for range 2 + w.random.IntN(7) {
		pick(w, faults)(w)
		w.run(w.upTo(pick(w, []time.Duration{50 * ms, 400 * ms, 3 * time.Second, 3 * time.Second, 12 * time.Second})))
	}
	w.healEverything()
	w.after(4*w.forgetAfter, func() { w.every(10*time.Second, w.forceIfAsked) })
	w.await(2*time.Minute, "at rest", w.unrest)
	w.checkWrites(w.confirmed)
	return w
}

// healEverything ends every fault. Now and then a node that is down, and a
// minority of the sidecars, stay away for good.
func (w *world) healEverything() {
	w.log("", "HEALING")
	w.heal()
	w.resumeAll()
	w.run(time.Second) // Those that are stopping finish.
	for _, s := range w.sidecars {
		s.diskFull, s.diskDelay = false, 0
	}
	w.cureAll()
	// Mooring waits for an operator where only a priority-0 replica has the data.
	w.after(30*time.Second, func() { w.redises[w.nodes-1].priority = 100 })
	if w.chance(0.3) {
		w.abandonSome()
	}
	w.restartRedis()
	w.restartSidecars()
}

func (w *world) abandonSome() {
	if r := pick(w, w.redises); !r.up && len(w.redises) > 2 {
		w.log(r.name, "IS GONE FOR GOOD")
		r.retired = true
	}
	if slices.ContainsFunc(w.sidecars, func(s *sidecar) bool { return s.retired && s.disk != nil }) {
		return
	}
	spare := (len(without(w.sidecars, func(s *sidecar) bool { return !s.founder })) - 1) / 2
	for _, s := range w.sidecars {
		if !s.up && spare > 0 {
			w.log(s.name, "IS GONE FOR GOOD")
			s.retired = true
			spare--
		}
	}
}

// forceIfAsked is the operator of a fleet that has long been holding. The run
// fails unless status names the cure, and going on unasked could have lost a write.
func (w *world) forceIfAsked() {
	for _, s := range w.running() {
		status := s.status()
		// After these two losses, a fleet that serves stays unable to fail over.
		stuck := status.Hold != "" || w.lostAMajorityWithANode() || w.lostAQuorumBesideASecondMaster()
		if !stuck || !s.settings.Voter || !strings.Contains(status.Hold+status.FailoverBlocker, "failover --force") {
			continue
		}
		if !w.forcing {
			if w.excuseForOperator = w.whyOperator(); w.excuseForOperator == "" {
				w.fail("%s waits for an operator, with a majority and the last master's data back: %s; %s", s.name, status.Hold, status.FailoverBlocker)
			}
		}
		w.forcing = true
		w.log(s.name, "OPERATOR forces a failover, as %s; %s: %v", status.Hold, status.FailoverBlocker, s.failOver(core.FailoverRequest{Force: true}))
		return
	}
}

// whyOperator says what the world has lost that could leave the fleet unable to go on.
func (w *world) whyOperator() string {
	last := w.newestNode
	switch {
	case last.retired, w.throne.node.retired:
		return "the last master is gone"
	case last.wiped, w.master() != nil && w.master().wiped:
		return "the last master has lost its volume"
	case last.runID != w.newest.RunID && (!last.fromLog || surplus(w.written, last.writes) != nil || len(last.writes) == 0):
		return "the last master has no append-only file with its data"
	case w.lostAQuorumBesideASecondMaster():
		return "a quorum is gone that could have promoted the second master"
	case w.lostAMajorityWithANode():
		return "a node is gone, with most of those that the fleet had not forgotten"
	}
	return ""
}

func (w *world) lostAQuorumBesideASecondMaster() bool {
	return len(without(w.sidecars, func(s *sidecar) bool { return !s.retired })) >= w.quorum &&
		slices.ContainsFunc(w.redises, func(r *redis) bool { return (r != w.newestNode || r != w.throne.node) && r.up && r.isMaster() })
}

func (w *world) lostAMajorityWithANode() bool {
	return slices.ContainsFunc(w.redises, func(r *redis) bool { return r.retired }) && slices.ContainsFunc(w.sidecars, (*sidecar).leftWithAMajority)
}

// leftWithAMajority reports whether those that are gone for good could elect, by the roster that this one took along.
func (s *sidecar) leftWithAMajority() bool {
	if !s.retired || s.disk == nil {
		return false
	}
	voters := without(s.disk.Masters[0].Memory.Roster, func(e core.Member) bool { return e.Stage != core.Voting })
	gone := without(s.w.sidecars, func(other *sidecar) bool {
		return !other.retired || !slices.ContainsFunc(voters, func(e core.Member) bool { return e.ID == other.id })
	})
	return 2*len(gone) > len(voters)
}

// obligeOperator does what the log asks for a node that Mooring dares not wipe.
func (w *world) obligeOperator(address string) {
	addr, _ := core.ParseAddr(address)
	w.every(5*time.Second, func() {
		if r := w.redisAt(addr); r != nil && w.disagreement() == "" && r.answers() && r.isMaster() && r != w.master() {
			w.log(r.name, "OPERATOR says: follow %s", w.master().name)
			r.follow(w.master().addr)
		}
	})
}
