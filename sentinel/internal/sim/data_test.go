package sim

import "slices"

// These checks know what each node really has. None of them reads an offset or
// a replication ID, which is all that the fleet has to go by.

// throne is the process that was last made master, or taken for it.
type throne struct {
	node  *redis
	runID string
}

func has(writes []*write, entry *write) bool {
	// A node takes writes in the order in which they were run.
	_, found := slices.BinarySearchFunc(writes, entry.id, func(e *write, id int) int { return e.id - id })
	return found
}

// surplus returns an acknowledged write that would go if the holder copied the other.
func surplus(holder, other []*write) *write {
	for _, entry := range holder {
		if entry.acknowledged && !entry.forfeited && !has(other, entry) {
			return entry
		}
	}
	return nil
}

// checkChoice runs when a sidecar promotes a node, or takes a restarted one for
// the master. Every other node will copy that one, so none in reach may have more.
func (w *world) checkChoice(s *sidecar, chosen *redis) {
	for _, c := range s.links {
		r := c.redis
		if r == nil || r == chosen || !c.inReach() || w.forcing || !chosen.answers() {
			continue
		}
		lastMaster := r == s.lastMaster && s.lastMaster == w.throne.node
		switch entry := surplus(c.shown, chosen.writes); {
		case entry == nil:
		case r.runID == w.throne.runID:
			// It was out of reach for long enough to be called down.
		case r.linkUp() && r.feed.master == w.throne.node && s.events["+odown"] > 0 && !s.status().Master.Down:
			// That master has come back too late, and goes on feeding it.
		case r.priority == 0, r.priority > chosen.priority && w.confirmations == 0:
			// Its operator prefers the other.
		case c.shownFromLog && !lastMaster:
			// Nothing that a server reports tells two replicas' files apart.
		default:
			w.fail("%s chooses %s, which has less: %s is in reach with write %d", s.name, chosen.name, r.name, entry.id)
		}
	}
}

// enthrone gives up the writes that a new master lacks.
func (w *world) enthrone(master *redis) {
	w.throne, w.crowned[master.runID] = throne{master, master.runID}, true
	for _, entry := range w.written {
		if !entry.forfeited && !has(master.writes, entry) {
			entry.forfeited = true
		}
	}
}

// checkCopy runs when a sidecar tells a node to follow another.
func (w *world) checkCopy(s *sidecar, r, master *redis) {
	if master == r {
		w.fail("%s tells %s to follow itself", s.name, r.name)
	}
	if w.split || master == nil || !master.answers() || master == w.throne.node || s.route.Epoch < w.newest.Epoch {
		return
	}
	// A promotion whose news has not come out is undone by the next epoch. The master
	// then stays, and is not held to what the network brought late to its predecessor.
	late := func(entry *write) bool { return master.runID == w.newest.RunID && entry.epoch < w.newest.Epoch }
	if entry := surplus(without(r.writes, late), master.writes); entry != nil {
		w.fail("%s makes %s copy %s, which has less: it lacks write %d", s.name, r.name, master.name, entry.id)
	}
}

func (w *world) confirm(entry *write) {
	entry.acknowledged = true
	w.confirmed = append(w.confirmed, entry)
	w.checkWrites(w.confirmed[len(w.confirmed)-1:])
}

// checkWrites holds durable mode to its promise.
func (w *world) checkWrites(confirmed []*write) {
	i := slices.IndexFunc(w.redises, func(r *redis) bool { return r.up && r.runID == w.newest.RunID })
	if i < 0 || w.split || !w.redises[i].isMaster() {
		return
	}
	for _, entry := range confirmed {
		if entry.excused || has(w.redises[i].writes, entry) {
			continue
		}
		if entry.excused = w.forcing; !entry.excused {
			w.fail("write %d, confirmed to %s in epoch %d, is missing from %s, the master of epoch %d",
				entry.id, entry.origin.name, entry.epoch, w.redises[i].name, w.newest.Epoch)
			return
		}
	}
}

// excuse runs when Redis has discarded writes unbidden: by a restart, or by
// copying a master that restarted. No watcher can keep a write of which that
// has left no copy within the set.
func (w *world) excuse(discarded []*write) {
	for _, entry := range discarded {
		holds := func(r *redis) bool {
			if r.forgotten {
				return false
			}
			if r.up && !r.booting {
				return has(r.writes, entry)
			}
			return has(r.onDisk(), entry)
		}
		if !entry.excused && !slices.ContainsFunc(w.redises, holds) {
			entry.excused = true
		}
	}
}
