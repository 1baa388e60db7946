package sim

import (
	"slices"
	"time"
)

// These faults strike servers, volumes, and everything at once.

func (w *world) anyRedis(do func(*redis)) {
	if r := pick(w, w.redises); r.up {
		do(r)
	}
}

func (w *world) end(r *redis) { pick(w, []func(){r.kill, r.kill, r.stop, r.cutPower})() }

func (w *world) killMaster() { w.someMaster(w.end) }

func (w *world) killRedis() { w.anyRedis(w.end) }

func (w *world) bounceMaster() {
	w.someMaster(func(r *redis) {
		w.end(r)
		w.run(w.upTo(300 * ms))
		w.reboot(r)
	})
}

// reboot starts a node with its volume or without, and under a name perhaps at a new address.
func (w *world) reboot(r *redis) {
	if w.chance(0.15) {
		r.loseVolume()
	}
	if r.hostname != "" && w.chance(0.7) {
		r.move(w.newHost(), pick(w, []time.Duration{0, 0, w.upTo(8 * time.Second)}))
	}
	r.start()
}

func (w *world) restartRedis() {
	spread := pick(w, []time.Duration{0, 500 * ms, 3 * time.Second})
	for _, i := range w.random.Perm(len(w.redises)) {
		if r := w.redises[i]; !r.up && !r.retired {
			w.reboot(r)
			w.run(w.upTo(spread))
		}
	}
}

func (w *world) saveSnapshots() {
	for _, r := range w.redises {
		if r.answers() && r.persistence == snapshots && w.chance(0.7) {
			r.save()
		}
	}
}

// stopAllRedis ends every node, in any order, while writes go on.
func (w *world) stopAllRedis() {
	end, spread := pick(w, []func(*redis){(*redis).kill, (*redis).stop, (*redis).cutPower}), pick(w, []time.Duration{0, 2 * time.Second})
	for _, i := range w.random.Perm(len(w.redises)) {
		if r := w.redises[i]; r.up {
			end(r)
			w.run(w.upTo(spread))
		}
	}
}

func (w *world) bounceAllRedis() {
	w.stopAllRedis()
	w.run(w.upTo(3 * time.Second))
	w.restartRedis()
}

// scaleToZero stops every sidecar: at once or one by one, with a goodbye or without.
func (w *world) scaleToZero() {
	w.resumeAll()
	end, spread := pick(w, []func(*sidecar){(*sidecar).kill, (*sidecar).stop}), pick(w, []time.Duration{0, 500 * ms})
	for _, s := range w.sidecars {
		if s.up {
			end(s)
			w.run(w.upTo(spread))
		}
	}
	w.run(time.Second)
}

// replaceFleet scales to zero and back where no state is kept. A node may die in between.
func (w *world) replaceFleet() {
	unwell := func(r *redis) bool { return !r.answers() || r.ailments != ailments{} }
	apart := func(h *host) bool { return h.side != 0 || len(h.blind) > 0 }
	if w.watchers > 0 || len(w.sidecars) > 5 || slices.ContainsFunc(w.redises, unwell) || slices.ContainsFunc(w.hosts(), apart) || w.unrest() != "" {
		return
	}
	w.scaleToZero()
	each(w.sidecars, func(s *sidecar) { s.retired = true })
	if w.chance(0.5) && len(w.redises) > 2 {
		w.killRedis()
	}
	w.newFleet()
	w.startAnew(3)
	w.await(time.Minute, "serving anew", w.disagreement)
}

func (w *world) stopEverything() {
	if w.chance(0.5) {
		for _, s := range w.sidecars {
			if s.up {
				s.kill()
			}
		}
	}
	w.stopAllRedis()
	w.scaleToZero()
}

func (w *world) ail() {
	w.anyRedis(func(r *redis) {
		*pick(w, []*bool{&r.busy, &r.full, &r.diskFails, &r.outOfMemory, &r.cannotLoad}) = true
		w.log(r.name, "AILS: %+v", r.ailments)
	})
}

func (w *world) ailMaster() {
	w.someMaster(func(r *redis) {
		*pick(w, []*bool{&r.busy, &r.full, &r.diskFails}) = true
		w.log(r.name, "AILS: %+v", r.ailments)
	})
}

func (w *world) cureAll() {
	for _, r := range w.redises {
		r.ailments = ailments{}
	}
}

// forceFullSync is a replica that has fallen out of the backlog.
func (w *world) forceFullSync() {
	w.anyRedis(func(r *redis) {
		if r.linkUp() {
			r.feed.master.backlogFrom, r.cannotLoad = r.feed.master.offset+1, w.chance(0.5)
			w.log(r.name, "NEEDS A FULL SYNC, and cannot load it: %t", r.cannotLoad)
			r.dropMaster()
		}
	})
}
