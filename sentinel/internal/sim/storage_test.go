package sim

import (
	"fmt"
	"slices"
	"time"

	"mooring/sentinel/internal/core"
)

// persistence is what a node keeps on its disk.
type persistence int

const (
	// snapshots are saved now and then, at a clean stop, and by a full sync.
	snapshots persistence = iota
	// appendOnly is an append-only file with `appendfsync always`.
	appendOnly
	// volatile saves nothing by itself, and still has the snapshot of its last full sync.
	volatile
	// mixed gives each node one of the others.
	mixed
)

// storage is a node's volume.
type storage struct {
	persistence persistence
	snapshot    dataset
	// logged is its append-only file, which follows the data while logging and not rewriting.
	logged             []*write
	logging, rewriting bool
	// slowRewrite is added to the time that a new file takes, as on a disk that is slow or full.
	slowRewrite time.Duration
	// fromLog is set while its data is what it read from that file, with no place in any stream.
	fromLog bool
	// wiped is set from the loss of its volume until it serves as master. What it has copied is not a master's own file.
	wiped bool
	// overdue is how many keys' time runs out before its next start, and expired how many it has dropped.
	// They stay among its writes, as no client has lost them.
	overdue, expired int64
	// deleted is how many of its writes added no key.
	deleted int64
}

func (r *redis) save() {
	r.snapshot = dataset{writes: r.writes}
	if r.backlog || !r.isMaster() && r.placed {
		r.snapshot.replID, r.snapshot.offset = r.replID, r.offset
	}
}

// resumeLogging makes a new append-only file. Until that is done, the disk has the former one.
func (r *redis) resumeLogging() {
	if r.persistence != appendOnly || r.logging {
		return
	}
	r.logging, r.rewriting = true, true
	runID := r.runID
	r.w.after(r.slowRewrite+r.w.upTo(200*ms), func() {
		if r.runID == runID && r.up {
			r.rewriting = false
		}
	})
}

// onDisk is what it would have after a crash.
func (r *redis) onDisk() []*write {
	switch {
	case r.persistence != appendOnly:
		return r.snapshot.writes
	case r.up && r.logging && !r.rewriting && !r.loading:
		return r.writes
	}
	return r.logged
}

// kill ends the process. Its machine refuses connections from then on.
func (r *redis) kill() {
	r.w.log(r.name, "KILLED with %d writes", len(r.writes))
	discarded := r.writes
	r.logged = r.onDisk()
	r.up, r.paused, r.busy, r.full, r.loading, r.writes = false, false, false, false, false, nil
	r.closeClients(nil)
	r.dropMaster()
	r.dropReplicas()
	r.w.excuse(discarded)
	r.w.retransmit()
}

// stop is SIGTERM.
func (r *redis) stop() {
	if r.persistence == snapshots && !r.loading {
		r.save()
	}
	r.kill()
}

// cutPower ends the process without a word to anyone.
func (r *redis) cutPower() {
	r.dark = true
	r.kill()
}

func (r *redis) loseVolume() {
	r.w.log(r.name, "LOSES ITS VOLUME")
	discarded := r.onDisk()
	r.snapshot, r.logged, r.wiped = dataset{}, nil, true
	r.w.excuse(discarded)
}

func (r *redis) startEmpty() {
	r.loseVolume()
	r.start()
}

// start boots it from whatever its volume has.
func (r *redis) start() {
	w := r.w
	r.follows = r.configured
	replicates := func(other *redis) bool { return other.up && other.backlog }
	if w.parks && w.formed && (!r.isMaster() || len(r.onDisk()) == 0 || slices.ContainsFunc(w.redises, replicates)) {
		r.follows, r.configured = core.ParkedAt, core.ParkedAt // The rule of start-redis.sh.
	}
	stored := dataset{writes: r.onDisk()}
	if r.persistence != appendOnly {
		stored = r.snapshot
	}
	r.up, r.paused, r.dark, r.runID = true, false, false, w.newID("")
	r.dataset, r.expired = dataset{replID: w.newID("")}, 0
	r.handOverTo, r.everLinked, r.toldRunID, r.misled, r.placed, r.backlog = nil, false, "", false, false, false
	r.logging, r.rewriting, r.fromLog = r.persistence == appendOnly, false, r.persistence == appendOnly
	w.log(r.name, "STARTED at %s with %d writes, following %q", r.addr, len(stored.writes), r.follows)
	w.retransmit()
	r.booting = true
	r.load(len(stored.writes), func() {
		r.booting = false
		r.restore(stored)
		w.after(w.trip(), r.connect)
	})
}

func (r *redis) restore(stored dataset) {
	r.writes = slices.Clip(stored.writes)
	if r.isMaster() { // A replica waits for its master's word.
		r.expired = r.overdue
	}
	switch {
	case r.fromLog && r.w.estimatesOffset:
		r.offset = int64(len(r.writes))
	case stored.replID == "":
	case r.isMaster():
		r.replID2, r.offset2, r.offset = stored.replID, stored.offset, stored.offset
		r.makeBacklog()
	default:
		r.replID, r.offset, r.placed = stored.replID, stored.offset, true
	}
}

func (r *redis) load(writes int, done func()) {
	if r.w.loadTime == 0 || writes == 0 {
		done()
		return
	}
	runID := r.runID
	r.loading = true
	r.w.after(r.w.upTo(r.w.loadTime), func() {
		if r.runID == runID && r.up {
			r.loading = false
			done()
		}
	})
}

// record is a name in DNS. Until staleUntil, caches may give the former answer.
type record struct {
	ips, former []string
	staleUntil  time.Duration
}

// move gives a stopped node a new address under its name.
func (r *redis) move(host string, staleFor time.Duration) {
	w := r.w
	w.names[r.hostname] = record{ips: []string{host}, former: w.names[r.hostname].ips, staleUntil: w.now + staleFor}
	r.addr.Host = host
}

func (w *world) newHost() string {
	w.addresses++
	return fmt.Sprintf("10.2.%d.%d", w.addresses/256, w.addresses%256)
}
