package sim

import (
	"slices"
	"time"

	"mooring/sentinel/internal/core"
)

// fullSyncDelay is repl-diskless-sync-delay, shortened.
const fullSyncDelay = 1500 * ms

// entrySize is what a write or a hello adds to the offset.
const entrySize = 10

// feed is a replication link.
type feed struct {
	stream
	master, replica *redis
	listed          core.Addr
	acknowledged    int64
	online          bool
	// lag is how late the stream arrives, as over a link that is too slow.
	lag time.Duration
}

func (r *redis) linkUp() bool { return r.feed != nil && !r.syncing }

func (r *redis) dropMaster() {
	f := r.feed
	if f == nil {
		return
	}
	if r.linkUp() {
		r.lostMaster = r.w.now
	}
	r.feed, r.syncing = nil, false
	f.master.feeds = slices.DeleteFunc(f.master.feeds, func(other *feed) bool { return other == f })
}

func (r *redis) dropReplicas() {
	feeds := r.feeds
	r.feeds, r.deadLinks = nil, nil
	for _, f := range feeds {
		r.w.send(&f.stream, func() {
			if f.replica.feed == f {
				f.replica.dropMaster()
				f.replica.connect()
			}
		})
	}
}

// connect is a replica's attempt to reach its master.
func (r *redis) connect() {
	if r.feed != nil || r.isMaster() || !r.answers() {
		return
	}
	master := r.w.redisAt(r.follows)
	if master == nil || master == r || !master.answers() || master.full || !inTouch(&r.host, &master.host) {
		return
	}
	if r.handOverTo != nil {
		r.crown(master)
		return
	}
	if !master.isMaster() && !master.linkUp() {
		return
	}
	f := &feed{stream: stream{from: &master.host, to: &r.host}, master: master, replica: r, listed: r.listed()}
	r.feed, master.feeds = f, append(master.feeds, f)
	if r.placed && master.canResume(r.replID, r.offset) {
		r.resume(f)
		return
	}
	if !master.backlog {
		master.replID, master.replID2 = r.w.newID(""), ""
		master.makeBacklog()
	}
	r.syncing = true
	r.w.after(fullSyncDelay, func() { r.fullSync(f) })
}

func (r *redis) canResume(id string, offset int64) bool {
	return r.backlog && offset >= r.backlogFrom && (id == r.replID && offset <= r.offset || id == r.replID2 && offset <= r.offset2)
}

func (r *redis) makeBacklog() {
	if !r.backlog {
		r.backlog, r.backlogFrom = true, r.offset
	}
}

func (r *redis) resume(f *feed) {
	if r.replID != f.master.replID {
		r.replID2, r.offset2, r.replID = r.replID, r.offset, f.master.replID
		r.dropReplicas()
	}
	r.makeBacklog()
	f.online, f.acknowledged, r.everLinked = true, r.offset, true
	f.pass("")
}

// fullSync empties the replica before it knows whether it can load the copy.
func (r *redis) fullSync(f *feed) {
	w, master := r.w, f.master
	if !slices.Contains(master.feeds, f) {
		return
	}
	copied := dataset{writes: master.writes, replID: master.replID, offset: master.offset}
	unbidden := master.runID != r.toldRunID || master.misled && !master.isMaster()
	w.send(&f.stream, func() {
		if r.feed != f {
			return
		}
		w.log(r.name, "copies %d writes from %s in place of its %d", len(copied.writes), master.name, len(r.writes))
		discarded := r.writes
		r.writes, r.placed, r.backlog, r.logging, r.fromLog = nil, false, false, false, false
		r.overdue, r.expired = 0, 0
		r.dropReplicas()
		r.load(len(copied.writes), func() {
			if r.cannotLoad {
				w.log(r.name, "cannot load the copy")
				r.dropMaster()
				return
			}
			r.dataset, r.snapshot, r.placed, r.syncing, r.everLinked, r.misled = copied, copied, true, false, true, unbidden
			r.makeBacklog()
			r.resumeLogging()
			if r.lostMaster = w.now; r.feed == f && slices.Contains(master.feeds, f) {
				f.online = true
				f.pass("")
			}
		})
		if unbidden {
			w.excuse(discarded)
		}
	})
}

// replicate passes on what has been added to its stream, which may be a hello.
func (r *redis) replicate(hello string) {
	for _, f := range r.feeds {
		if f.online {
			f.pass(hello)
		}
	}
}

func (f *feed) pass(hello string) {
	writes, offset := f.master.writes, f.master.offset
	if f.lag > 0 {
		f.master.w.after(f.lag, func() { f.carry(writes, offset, hello) })
		return
	}
	f.carry(writes, offset, hello)
}

func (f *feed) carry(writes []*write, offset int64, hello string) {
	r := f.replica
	r.w.send(&f.stream, func() {
		if r.feed != f {
			return
		}
		added := writes[len(r.writes):]
		r.writes, r.offset, f.acknowledged, r.forgotten = writes, offset, offset, false
		r.sendMarkers(added)
		if hello != "" {
			r.tellSubscribers(hello)
		}
		r.replicate(hello)
	})
}

// sendMarkers plays the markers of durable mode, on their way to the proxies' listeners.
func (r *redis) sendMarkers(added []*write) {
	if r.w.confirmations == 0 {
		return
	}
	runID := r.runID
	for _, entry := range added {
		if !entry.acknowledged {
			r.w.send(&stream{from: &r.host, to: &entry.origin.host}, func() { entry.origin.delivered(entry, r, runID) })
		}
	}
}

// take runs a write on a master.
func (r *redis) take(entry *write) {
	r.writes = append(r.writes, entry)
	r.advance("")
}

func (r *redis) advance(hello string) {
	if r.backlog {
		r.offset += entrySize
		r.replicate(hello)
	}
}
