package sim

import (
	"fmt"
	"slices"
	"time"

	"mooring/sentinel/internal/core"
)

// write is one entry of a replication stream. An offset is an index into them.
type write struct {
	id     int
	origin *sidecar
	epoch  uint64
	// confirmedBy lists the replicas whose word the origin has counted.
	confirmedBy []*redis
}

// dataset is what a snapshot keeps.
type dataset struct {
	writes          []*write
	replID, replID2 string
	offset2         int
}

// redis models a server's roles, replication IDs, resynchronisation and connections.
type redis struct {
	host
	w        *world
	addr     core.Addr
	priority int
	// configured is the master in its config file; rewritable says if CONFIG REWRITE works.
	configured core.Addr
	rewritable bool
	// deniesFailover is an ACL without that right for the sidecars.
	deniesFailover bool

	runID string
	dataset
	follows core.Addr
	// toldRunID is the process that was at that address when it began to follow it.
	toldRunID string
	// misled is set while its data is a copy that nobody asked for, which it passes on to its own replicas.
	misled     bool
	feed       *feed
	syncing    bool
	lostMaster time.Duration
	everLinked bool
	feeds      []*feed
	handOverTo *redis
	clients    []*connection
}

// feed is a replication link.
type feed struct {
	stream
	master, replica *redis
	sent            int
	online          bool
}

// fullSyncDelay is repl-diskless-sync-delay, shortened.
const fullSyncDelay = 1500 * ms

func (w *world) addRedis() *redis {
	n := len(w.redises)
	r := &redis{w: w, priority: 100, rewritable: w.chance(0.5)}
	r.name, r.addr = fmt.Sprintf("R%d", n), core.Addr{Host: fmt.Sprintf("10.0.0.%d", n), Port: 6379}
	w.redises = append(w.redises, r)
	w.every(time.Second, r.connect)
	return r
}

func (r *redis) isMaster() bool { return r.follows.IsZero() }

// start boots it from a snapshot, or empty.
func (r *redis) start(snapshot *dataset) {
	r.up, r.paused, r.runID = true, false, r.w.newID("")
	r.follows, r.handOverTo, r.everLinked = r.configured, nil, false
	discarded := r.writes
	r.dataset = dataset{replID: r.w.newID("")}
	if snapshot != nil {
		r.dataset = dataset{writes: slices.Clone(snapshot.writes), replID: snapshot.replID}
		if r.isMaster() {
			r.shiftReplID()
		}
	}
	r.toldRunID, r.misled = "", false
	r.w.log(r.name, "STARTED with %d writes, following %q", len(r.writes), r.follows)
	r.w.excuse(discarded)
	r.w.retransmit()
	r.w.after(r.w.trip(), r.connect)
}

func (r *redis) kill() {
	r.w.log(r.name, "KILLED")
	r.up, r.paused = false, false
	r.closeClients(nil)
	r.dropMaster()
	r.dropReplicas()
	r.w.retransmit()
}

func (r *redis) shiftReplID() {
	r.replID2, r.offset2, r.replID = r.replID, len(r.writes), r.w.newID("")
}

func (r *redis) dropMaster() {
	if f := r.feed; f != nil {
		r.feed, r.syncing, r.lostMaster = nil, false, r.w.now
		f.master.feeds = slices.DeleteFunc(f.master.feeds, func(other *feed) bool { return other == f })
	}
}

func (r *redis) dropReplicas() {
	feeds := r.feeds
	r.feeds = nil
	for _, f := range feeds {
		r.w.send(&f.stream, func() {
			if f.replica.feed == f {
				f.replica.dropMaster()
				f.replica.connect()
			}
		})
	}
}

func (r *redis) promote() {
	if !r.isMaster() {
		r.dropMaster()
		r.follows = core.Addr{}
		r.shiftReplID()
		r.dropReplicas()
	}
}

func (r *redis) follow(addr core.Addr) {
	if addr == r.follows {
		return
	}
	r.dropMaster() // Its own replicas stay, until its history changes.
	r.follows, r.toldRunID, r.misled = addr, "", false
	if master := r.w.redisAt(addr); master != nil {
		r.toldRunID = master.runID
	}
	r.w.after(2*r.w.trip(), r.connect)
}

// connect is a replica's attempt to reach its master.
func (r *redis) connect() {
	master := r.w.redisAt(r.follows)
	if !r.up || r.paused || r.feed != nil || master == nil || master == r || !master.up || master.paused ||
		!inTouch(&r.host, &master.host) {
		return
	}
	if r.handOverTo != nil {
		r.crown(master)
		return
	}
	if !master.isMaster() && !master.linkUp() {
		return
	}
	f := &feed{stream: stream{from: &master.host, to: &r.host}, master: master, replica: r}
	r.feed, master.feeds = f, append(master.feeds, f)
	offset := len(r.writes)
	if r.replID == master.replID && offset <= len(master.writes) || r.replID == master.replID2 && offset <= master.offset2 {
		if r.replID != master.replID {
			r.replID2, r.offset2, r.replID = r.replID, offset, master.replID
			r.dropReplicas()
		}
		f.sent, f.online, r.everLinked = offset, true, true
		master.replicate()
		return
	}
	r.syncing = true
	r.w.after(fullSyncDelay, func() { r.fullSync(f) })
}

func (r *redis) fullSync(f *feed) {
	master := f.master
	if !slices.Contains(master.feeds, f) {
		return
	}
	snapshot := dataset{writes: slices.Clone(master.writes), replID: master.replID}
	unbidden := master.runID != r.toldRunID || master.misled && !master.isMaster()
	f.sent, f.online = len(snapshot.writes), true
	r.w.send(&f.stream, func() {
		if r.feed != f {
			return
		}
		r.w.log(r.name, "copied %d writes from %s in place of its %d", len(snapshot.writes), master.name, len(r.writes))
		discarded := r.writes
		r.dataset, r.syncing, r.everLinked, r.misled = snapshot, false, true, unbidden
		r.dropReplicas()
		if unbidden {
			r.w.excuse(discarded)
		}
	})
}

func (r *redis) linkUp() bool { return r.feed != nil && !r.syncing }

func (r *redis) replicate() {
	for _, f := range r.feeds {
		if !f.online || f.sent == len(r.writes) {
			continue
		}
		batch := slices.Clone(r.writes[f.sent:])
		f.sent = len(r.writes)
		r.w.send(&f.stream, func() {
			if f.replica.feed == f {
				f.replica.apply(batch)
			}
		})
	}
}

func (r *redis) apply(batch []*write) {
	r.writes = append(r.writes, batch...)
	runID := r.runID
	for _, entry := range batch {
		// This is the marker, on its way to the proxy's listener.
		r.w.send(&stream{from: &r.host, to: &entry.origin.host}, func() { entry.origin.delivered(entry, r, runID) })
	}
	r.replicate()
}

// handOver models FAILOVER TO with a timeout.
func (r *redis) handOver(target *redis, deadline time.Duration, runID string) {
	switch {
	case r.runID != runID || r.handOverTo != target || !r.up || !r.isMaster():
	case r.w.now > deadline:
		r.handOverTo = nil
	case !r.paused && target.up && !target.paused && inTouch(&r.host, &target.host) &&
		target.feed != nil && target.feed.master == r && len(target.writes) == len(r.writes):
		r.w.log(r.name, "steps down for %s", target.name)
		r.follows, r.toldRunID = target.addr, target.runID
		r.w.after(ms+2*r.w.trip(), r.connect)
	default:
		r.w.after(5*ms+r.w.trip(), func() { r.handOver(target, deadline, runID) })
	}
}

// crown models PSYNC FAILOVER. From stepping down until it is answered, no timeout runs.
func (r *redis) crown(target *redis) {
	if target.replID != r.replID {
		r.abortHandOver()
		return
	}
	r.w.log(r.name, "hands over to %s", target.name)
	r.handOverTo = nil
	target.promote()
	r.connect()
}

func (r *redis) abortHandOver() {
	if r.handOverTo != nil {
		r.handOverTo = nil
		r.promote()
	}
}

func (r *redis) info() core.Info {
	info := core.Info{
		RunID: r.runID, Master: r.isMaster(), Keys: int64(len(r.writes)), HandingOver: r.handOverTo != nil,
		ReplID: r.replID, ReplID2: r.replID2, Offset: int64(len(r.writes)), Offset2: int64(r.offset2),
		Follows: r.follows, LinkUp: r.linkUp(), Syncing: r.syncing, Priority: 100, Announced: true,
	}
	if !r.isMaster() {
		info.Priority = r.priority
	}
	if !r.isMaster() && !r.linkUp() {
		info.LinkDownFor = -time.Second
		if r.everLinked {
			info.LinkDownFor = (r.w.now - r.lostMaster).Truncate(time.Second)
		}
	}
	for _, f := range r.feeds {
		info.Replicas = append(info.Replicas, core.ListedReplica{Addr: f.replica.addr, Online: f.online, Offset: int64(f.sent)})
	}
	return info
}
