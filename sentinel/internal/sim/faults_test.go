package sim

import (
	"slices"
	"time"

	"mooring/sentinel/internal/core"
)

var faults = []func(*world){
	(*world).killMaster, (*world).killMaster, (*world).killRedis, (*world).restartRedis, (*world).restartRedis,
	(*world).bounceMaster, (*world).pauseMaster, (*world).pauseAnyone, (*world).resumeAll,
	(*world).partition, (*world).partition, (*world).isolateMaster, (*world).breakLinks, (*world).heal,
	(*world).killSidecar, (*world).restartSidecars, (*world).replaceSidecar, (*world).scaleUp, (*world).scaleDown,
	(*world).fillDisk, (*world).switchOver, (*world).ambushLeader,
	(*world).slowDisk, (*world).stallReplica, (*world).addReplica, (*world).ambushHandOver,
	(*world).saveSnapshots, (*world).bounceAllRedis, (*world).bounceAllRedis, (*world).stopEverything, (*world).scaleToZero,
	(*world).restartSidecars, (*world).ail, (*world).ailMaster, (*world).cureAll, (*world).forceFullSync,
	(*world).replaceFleet,
}

func (w *world) anyRunning(do func(*sidecar)) {
	if running := w.running(); len(running) > 0 {
		do(pick(w, running))
	}
}

func (w *world) someMaster(do func(*redis)) {
	masters := without(w.redises, func(r *redis) bool { return !r.up || !r.isMaster() })
	if len(masters) > 0 {
		do(pick(w, masters))
	}
}

func (w *world) pauseMaster() { w.someMaster(func(r *redis) { w.pause(&r.host) }) }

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
			if w.named && w.chance(0.5) {
				s.addr.Host = w.newHost()
			}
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
		s := w.addSidecar(w.seeds()...)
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
		for range min(1+w.random.IntN(4), 7-len(w.sidecars)) {
			s := w.addSidecar(w.seeds()...)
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
	if len(w.redises) == 4 || w.named || w.disagreement() != "" || w.master().full || slices.ContainsFunc(w.running(), apart) {
		return
	}
	master, r := w.master(), w.addRedis()
	r.configured, r.side, r.deaf = master.addr, master.side, master.deaf
	r.start()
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
