package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mooring/sentinel/internal/core"
)

// write is one change of the data.
type write struct {
	id     int
	origin *sidecar
	epoch  uint64
	// confirmedBy lists the replicas whose word the origin has counted.
	confirmedBy []*redis
	// acknowledged is set once its client has been told that it is done.
	acknowledged bool
	// forfeited is set once a failover has rightly gone on without it.
	forfeited bool
	// excused is set once no copy of it is left, through no fault of the fleet's.
	excused bool
}

// dataset is a node's data, and the place that it claims for it. Nodes share
// the array of writes, so only a master that has clipped it may append.
type dataset struct {
	writes          []*write
	replID, replID2 string
	offset, offset2 int64
}

// redis models a server's roles, replication IDs, files, errors and connections.
type redis struct {
	host
	w        *world
	addr     core.Addr
	priority int
	// hostname follows it from address to address, where the world has names.
	hostname string
	// listedAs is the address that its master sees, behind a service mesh.
	listedAs core.Addr
	// configured is the master in its config file; rewritable says if CONFIG REWRITE works.
	configured core.Addr
	rewritable bool
	// deniesFailover is an ACL without that right for the sidecars.
	deniesFailover bool
	// retired is set for one that will not run again.
	retired bool
	// forgotten is set from when the fleet stops counting on it, until it is fed again.
	forgotten bool
	storage
	ailments

	runID string
	dataset
	// placed is set while it could resume a stream at its offset.
	placed bool
	// backlogFrom is the lowest offset that a replica can resume at, if it has a backlog.
	backlog     bool
	backlogFrom int64
	// booting is loading from its own files.
	loading, booting bool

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
	// deadLinks are listed before the feeds. FAILOVER waits for the first link to its target.
	deadLinks  []core.Addr
	handOverTo *redis
	clients    []*connection
}

// ailments are the errors of its own with which a server can answer.
type ailments struct {
	// busy is a script that runs on, full is maxclients, and diskFails is MISCONF.
	busy, full, diskFails bool
	// outOfMemory refuses writes and nothing else.
	outOfMemory bool
	// cannotLoad fails every full sync, as a snapshot of a newer version does.
	cannotLoad bool
}

func (w *world) addRedis() *redis {
	n := len(w.redises)
	r := &redis{w: w, priority: 100, rewritable: w.parks || w.chance(0.5)}
	r.name, r.addr = fmt.Sprintf("R%d", n), core.Addr{Host: fmt.Sprintf("10.0.0.%d", n), Port: 6379}
	if r.persistence = w.persistence; r.persistence == mixed {
		r.persistence = persistence(w.random.IntN(int(mixed)))
	}
	if w.named {
		r.hostname = fmt.Sprintf("redis-%d", n)
		w.names[r.hostname] = record{ips: []string{r.addr.Host}}
	}
	w.redises = append(w.redises, r)
	w.every(time.Second, r.connect)
	return r
}

// known is the address by which people and config files know it.
func (r *redis) known() core.Addr {
	return core.Addr{Host: cmp.Or(r.hostname, r.addr.Host), Port: r.addr.Port}
}

func (r *redis) listed() core.Addr {
	if r.w.announcesNames {
		return r.known()
	}
	return cmp.Or(r.listedAs, r.addr)
}

func (r *redis) isMaster() bool { return r.follows.IsZero() }

// answers reports whether it runs commands.
func (r *redis) answers() bool { return r.up && !r.paused && !r.busy && !r.loading }

func (r *redis) takesWrites() bool {
	return r.answers() && r.isMaster() && r.handOverTo == nil && !r.diskFails && !r.outOfMemory
}

func (r *redis) shiftReplID() {
	r.replID2, r.offset2, r.replID = r.replID, r.offset, r.w.newID("")
}

func (r *redis) promote() {
	if !r.isMaster() {
		r.dropMaster()
		r.follows, r.writes, r.everLinked = core.Addr{}, slices.Clip(r.writes), false
		r.shiftReplID()
		r.dropReplicas()
		r.resumeLogging()
	}
}

func (r *redis) follow(addr core.Addr) {
	if addr == r.follows {
		return
	}
	r.dropMaster() // Its own replicas stay, until its history changes.
	r.placed = r.placed || r.isMaster()
	r.follows, r.toldRunID, r.misled = addr, "", false
	if master := r.w.redisAt(addr); master != nil {
		r.toldRunID = master.runID
	}
	r.w.after(2*r.w.trip(), r.connect)
}

// handOver models FAILOVER TO with a timeout.
func (r *redis) handOver(target *redis, deadline time.Duration, runID string) {
	switch {
	case r.runID != runID || r.handOverTo != target || !r.up || !r.isMaster():
	case r.w.now > deadline:
		r.handOverTo = nil
	case r.answers() && target.answers() && inTouch(&r.host, &target.host) &&
		target.linkUp() && target.feed.master == r && target.offset == r.offset && !slices.Contains(r.deadLinks, target.listed()):
		r.w.log(r.name, "steps down for %s", target.name)
		r.follows, r.toldRunID, r.placed = target.listed(), target.runID, true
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
	r.w.enthrone(target)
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
		RunID: r.runID, Master: r.isMaster(), Loading: r.loading, Keys: int64(len(r.writes)), HandingOver: r.handOverTo != nil,
		ReplID: r.replID, ReplID2: r.replID2, Offset: r.offset, Offset2: r.offset2, Backlog: r.backlog,
		Logging: r.logging && !r.loading, Rewriting: r.rewriting, Unsaved: len(r.writes) != len(r.snapshot.writes), DiskFails: r.diskFails,
		Follows: r.follows, LinkUp: r.linkUp(), Syncing: r.syncing, Priority: 100, Announced: true,
	}
	info.Keys, info.Expired = info.Keys-r.expired-r.deleted, r.expired
	if r.replID2 == "" {
		info.Offset2 = -2
	}
	if !r.isMaster() {
		info.Priority, info.Applied = r.priority, 1
		if r.placed {
			info.Applied = r.offset
		}
	}
	if !r.isMaster() && !r.linkUp() {
		info.LinkDownFor = -time.Second
		if r.everLinked {
			info.LinkDownFor = (r.w.now - r.lostMaster).Truncate(time.Second)
		}
	}
	info.Replicas = make([]core.ListedReplica, 0, len(r.feeds))
	for _, addr := range r.deadLinks {
		info.Replicas = append(info.Replicas, core.ListedReplica{Addr: addr, Online: true})
	}
	for _, f := range r.feeds {
		info.Replicas = append(info.Replicas, core.ListedReplica{Addr: f.listed, Online: f.online, Offset: f.acknowledged})
	}
	return info
}
