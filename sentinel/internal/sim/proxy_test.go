package sim

import (
	"slices"

	"mooring/sentinel/internal/core"
)

// write plays the proxy: it sends only to the process that the route names.
func (s *sidecar) write() {
	w, runID, epoch := s.w, s.route.RunID, s.route.Epoch
	r := s.lastMaster
	if !s.up || s.paused || s.route.Hold != "" || r == nil {
		return
	}
	w.send(&stream{from: &s.host, to: &r.host}, func() {
		if r.runID == runID && r.takesWrites() {
			w.watch(r, core.OpPing)
			r.take(w.newWrite(s, epoch, r))
			s.watchReplication(r)
		}
	})
}

// watchReplication plays the markers, by which a proxy finds that no replica gets its writes.
func (s *sidecar) watchReplication(master *redis) {
	heard := slices.ContainsFunc(s.w.redises, func(r *redis) bool {
		return r != master && r.answers() && r.linkUp() && inTouch(&r.host, &master.host) && inTouch(&r.host, &s.host)
	})
	if !heard && !s.doubted {
		s.later(80*ms, func() { s.step(func(m *core.Machine) { m.Unreplicated(setName) }) })
	}
	s.doubted = !heard
}

func (w *world) newWrite(origin *sidecar, epoch uint64, master *redis) *write {
	entry := &write{id: len(w.written), origin: origin, epoch: epoch, acknowledged: w.confirmations == 0, forfeited: master.runID != w.throne.runID}
	w.written = append(w.written, entry)
	return entry
}

// delivered takes a replica's word that it has a write.
func (s *sidecar) delivered(entry *write, r *redis, runID string) {
	counts := slices.ContainsFunc(s.route.Replicas, func(listed core.RouteReplica) bool {
		return listed.Confirms && listed.RunID == runID
	})
	if s.up && counts && s.route.Epoch == entry.epoch && !slices.Contains(entry.confirmedBy, r) {
		entry.confirmedBy = append(entry.confirmedBy, r)
		if len(entry.confirmedBy) == s.w.confirmations {
			s.w.confirm(entry)
		}
	}
}
