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
	o := options{
		nodes: 2 + random.IntN(3), sidecars: 3 + random.IntN(3), quorum: 1 + random.IntN(2),
		downAfter: 2 * time.Second, forgetAfter: time.Duration(5+random.IntN(10)) * time.Second,
		delay: []time.Duration{ms, 5 * ms, 40 * ms}[random.IntN(3)], loss: []float64{0, 0.2, 0.9}[random.IntN(3)],
		timerSlack: 50 * ms, writeEvery: 400 * ms,
	}
	if random.IntN(3) > 0 {
		o.confirmations = 1 + random.IntN(max(o.nodes-2, 1))
	}
	return o
}

// runSeed forms a fleet, lets faults pile up, heals them all, and requires rest.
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
	for range 3 + w.random.IntN(8) {
		pick(w, faults)(w)
		w.run(w.upTo(pick(w, []time.Duration{50 * ms, 400 * ms, 3 * time.Second, 3 * time.Second, 12 * time.Second})))
	}
	if w.secondFleet {
		return w
	}
	w.healEverything()
	w.after(time.Minute, w.forceIfAsked)
	w.await(90*time.Second, "at rest", func() string {
		if w.secondFleet {
			return ""
		}
		return w.unrest()
	})
	w.checkWrites(w.confirmed)
	return w
}

var faults = []func(*world){
	(*world).killMaster, (*world).killMaster, (*world).killRedis, (*world).restartRedis, (*world).restartRedis,
	(*world).bounceMaster, (*world).pauseMaster, (*world).pauseAnyone, (*world).resumeAll,
	(*world).partition, (*world).partition, (*world).isolateMaster, (*world).breakLinks, (*world).heal,
	(*world).killSidecar, (*world).restartSidecars, (*world).replaceSidecar, (*world).scaleUp, (*world).scaleDown,
	(*world).fillDisk, (*world).switchOver, (*world).ambushLeader,
	(*world).slowDisk, (*world).stallReplica, (*world).addReplica, (*world).ambushHandOver,
}

func (w *world) anyRunning(do func(*sidecar)) {
	if running := w.running(); len(running) > 0 {
		do(pick(w, running))
	}
}

func (w *world) someMaster(do func(*redis)) {
	masters := slices.DeleteFunc(slices.Clone(w.redises), func(r *redis) bool { return !r.up || !r.isMaster() })
	if len(masters) > 0 {
		do(pick(w, masters))
	}
}

func (w *world) killMaster() { w.someMaster((*redis).kill) }

func (w *world) pauseMaster() { w.someMaster(func(r *redis) { w.pause(&r.host) }) }

func (w *world) killRedis() {
	if r := pick(w, w.redises); r.up {
		r.kill()
	}
}

func (w *world) bounceMaster() {
	w.someMaster(func(r *redis) {
		r.kill()
		w.run(w.upTo(300 * ms))
		w.reboot(r)
	})
}

// reboot starts a node empty, from an old snapshot, or with all that it had.
func (w *world) reboot(r *redis) {
	snapshot := r.dataset
	switch w.random.IntN(3) {
	case 0:
		r.start(nil)
		return
	case 1:
		snapshot.writes = snapshot.writes[:max(len(snapshot.writes)-w.random.IntN(10), min(snapshot.offset2, len(snapshot.writes)))]
	}
	r.start(&snapshot)
}

func (w *world) restartRedis() {
	for _, r := range w.redises {
		if !r.up {
			w.reboot(r)
		}
	}
}

func (w *world) pauseAnyone() {
	if h := pick(w, w.hosts()); h.up {
		w.pause(h)
	}
}

func (w *world) resumeAll() {
	for _, h := range w.hosts() {
		w.resume(h)
	}
}

func (w *world) partition() {
	w.cutOff(w.chance(0.25), slices.DeleteFunc(w.hosts(), func(*host) bool { return w.chance(0.6) })...)
}

func (w *world) isolateMaster() {
	w.someMaster(func(r *redis) { w.cutOff(w.chance(0.25), &r.host, &pick(w, w.sidecars).host, pick(w, w.hosts())) })
}

// breakLinks cuts single pairs, so that who reaches whom is not transitive.
func (w *world) breakLinks() {
	for range 4 {
		if a, b := pick(w, w.hosts()), pick(w, w.hosts()); a != b {
			w.log("net", "%s and %s cannot reach each other", a.name, b.name)
			a.blind = append(a.blind, b)
		}
	}
}

func (w *world) killSidecar() { w.anyRunning((*sidecar).kill) }

func (w *world) restartSidecars() {
	for _, s := range w.sidecars {
		if !s.up && !s.retired {
			s.start()
		}
	}
}

// mayRetire keeps those that are gone for good to a minority of the voters
// that they leave. Beyond that only an operator can be sure to get a fleet going.
func (w *world) mayRetire(leaver *sidecar) bool {
	retired, staying := 1, -1
	for _, s := range w.sidecars {
		if s.retired {
			retired++
		} else if s.up && !s.paused && s.side == leaver.side && s.status().Standing == "voter" {
			staying++
		}
	}
	return retired < staying
}

// replaceSidecar is a crash without state: a new ID, at the same address or another.
func (w *world) replaceSidecar() {
	w.anyRunning(func(old *sidecar) {
		if !w.mayRetire(old) {
			return
		}
		old.kill()
		old.retired = true
		s := w.addSidecar(old.master.Seeds...)
		s.side, s.deaf = old.side, old.deaf
		if w.chance(0.5) {
			s.addr = old.addr
		}
		s.start()
	})
}

// scaleUp starts several sidecars beside one that runs, on whatever side that is.
func (w *world) scaleUp() {
	w.anyRunning(func(beside *sidecar) {
		for range min(1+w.random.IntN(4), 9-len(w.sidecars)) {
			s := w.addSidecar(pick(w, w.redises).addr, pick(w, w.redises).addr)
			s.side, s.deaf, s.settings.Voter = beside.side, beside.deaf, w.chance(0.9)
			s.start()
		}
	})
}

func (w *world) scaleDown() {
	w.anyRunning(func(s *sidecar) {
		if w.mayRetire(s) {
			s.retired = w.chance(0.7)
			s.stop()
		}
	})
}

func (w *world) fillDisk() {
	w.anyRunning(func(s *sidecar) {
		w.log(s.name, "DISK FULL")
		s.diskFull = true
	})
}

func (w *world) slowDisk() {
	w.anyRunning(func(s *sidecar) {
		w.log(s.name, "DISK SLOW")
		s.diskDelay = 3 * time.Second
	})
}

// stallReplica stops a replica's stream, while its link stays up.
func (w *world) stallReplica() {
	if r := pick(w, w.redises); r.feed != nil {
		w.log("net", "%s and %s cannot reach each other", r.name, r.feed.master.name)
		r.blind = append(r.blind, &r.feed.master.host)
	}
}

// addReplica leaves the time for the master to list it. A node that no sidecar
// has heard of is outside the set, and makes a stranger of a restarted master.
func (w *world) addReplica() {
	apart := func(s *sidecar) bool { return !inTouch(&s.host, &w.master().host) }
	if w.disagreement() != "" || slices.ContainsFunc(w.running(), apart) {
		return
	}
	master, r := w.master(), w.addRedis()
	r.configured, r.side, r.deaf = master.addr, master.side, master.deaf
	r.start(nil)
	w.run(3 * time.Second)
}

// ambushHandOver strikes a switchover after the master has stepped down, and before the target is master.
func (w *world) ambushHandOver() {
	w.switchOver()
	for range 100 {
		w.run(w.delay / 2)
		i := slices.IndexFunc(w.redises, func(r *redis) bool { return r.up && r.handOverTo != nil && !r.isMaster() })
		if i < 0 {
			continue
		}
		if target := w.redises[i].handOverTo; target.up && w.chance(0.5) {
			target.kill()
		} else {
			w.cutOff(false, &target.host, &pick(w, w.sidecars).host)
		}
		w.killSidecar()
		return
	}
}

func (w *world) switchOver() {
	w.anyRunning(func(s *sidecar) {
		s.step(func(m *core.Machine) {
			w.log(s.name, "OPERATOR asks for a switchover: %v", m.Failover(setName, core.FailoverRequest{Coordinated: true}))
		})
	})
}

// ambushLeader starts a failover, and strikes its leader at a random point of its work.
func (w *world) ambushLeader() {
	pick(w, []func(*world){(*world).killMaster, (*world).isolateMaster, (*world).switchOver})(w)
	for range 1000 {
		w.run(w.delay/2 + 3*ms)
		i := slices.IndexFunc(w.running(), func(s *sidecar) bool { return s.candidacy > s.route.Epoch })
		if i < 0 {
			continue
		}
		leader := w.running()[i]
		w.run(w.upTo(10 * w.delay))
		switch {
		case !leader.up:
		case w.chance(0.3):
			leader.kill()
		case w.chance(0.5):
			w.pause(&leader.host)
		default:
			w.cutOff(w.chance(0.25), &leader.host, &pick(w, w.redises).host)
		}
		return
	}
}

func (w *world) healEverything() {
	w.log("", "HEALING")
	w.heal()
	w.resumeAll()
	w.run(time.Second) // Those that are stopping finish.
	for _, s := range w.sidecars {
		s.diskFull, s.diskDelay = false, 0
	}
	// Mooring waits for an operator where only a priority-0 replica has the data.
	w.after(30*time.Second, func() { w.redises[w.nodes-1].priority = 100 })
	w.restartRedis()
	w.restartSidecars()
}

// forceIfAsked is the operator of a fleet that waits on a peer which is gone for good.
func (w *world) forceIfAsked() {
	s := w.running()[0]
	if s.route.MasterDown && strings.Contains(s.status().FailoverBlocker, "if that peer is gone for good") {
		w.forced = true
		w.log(s.name, "OPERATOR forces a failover: %v", s.failOver(core.FailoverRequest{Force: true}))
	}
}

// obligeOperator does what the log asks for a node that Mooring dares not wipe.
func (w *world) obligeOperator(address string) {
	addr, _ := core.ParseAddr(address)
	w.every(5*time.Second, func() {
		if r := w.redisAt(addr); w.disagreement() == "" && r.up && r.isMaster() && r != w.master() {
			w.log(r.name, "OPERATOR says: follow %s", w.master().name)
			r.follow(w.master().addr)
		}
	})
}
