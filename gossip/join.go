package gossip

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	maxCandidates = 128
	// joinsPerRound keeps a large fleet that starts at once from exchanging its
	// whole state between every pair. One good join brings in all the rest.
	joinsPerRound = 4
	joinRound     = 500 * time.Millisecond
	slowestRetry  = 30 * time.Second

	peerMemory = 24 * time.Hour
	seedMemory = time.Minute

	seedPeriod        = 15 * time.Second
	seedLookupTimeout = 10 * time.Second
	addrsPerSeed      = 16
)

// A candidate is an address that should be a member's, and is not.
type candidate struct {
	addr                netip.AddrPort
	since, due, expires time.Time
	answers             int // joins that succeeded without making it a member
	busy                bool
}

// joiner keeps trying the candidates, which is what mends the fleet after a
// partition. With none, it sleeps.
type joiner struct {
	list   *memberlist.Memberlist
	roster *roster
	log    *slog.Logger
	wake   chan struct{}

	mu         sync.Mutex
	candidates map[netip.AddrPort]*candidate
}

func newJoiner(list *memberlist.Memberlist, r *roster, log *slog.Logger) *joiner {
	return &joiner{list: list, roster: r, log: log, wake: make(chan struct{}, 1), candidates: map[netip.AddrPort]*candidate{}}
}

// remember makes an address a candidate for some time. Fresh word of a known one
// ends its back-off.
func (j *joiner) remember(addr netip.AddrPort, memory time.Duration) {
	addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
	now := time.Now()
	j.mu.Lock()
	defer j.mu.Unlock()
	c := j.candidates[addr]
	if c == nil {
		if len(j.candidates) >= maxCandidates {
			oldest := slices.MinFunc(slices.Collect(maps.Values(j.candidates)), bySince)
			delete(j.candidates, oldest.addr)
		}
		c = &candidate{addr: addr, since: now}
		j.candidates[addr] = c
	}
	if c.due.IsZero() || c.due.After(now) {
		c.due = now
	}
	if expires := now.Add(memory); expires.After(c.expires) {
		c.expires = expires
	}
	signal(j.wake)
}

func bySince(a, b *candidate) int { return a.since.Compare(b.since) }

func (j *joiner) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-j.wake:
		}
		due, left := j.takeDue(time.Now())
		for _, c := range due {
			go j.try(c) // a dead address takes seconds, and must not delay the others
		}
		if left > 0 {
			signal(j.wake)
			if !sleep(ctx, joinRound) {
				return
			}
		}
	}
}

// takeDue drops the candidates that are members or have expired, and picks those
// to try now: the longest overdue, so that each gets its turn.
func (j *joiner) takeDue(now time.Time) (due []*candidate, left int) {
	present := j.roster.addrs()
	j.mu.Lock()
	defer j.mu.Unlock()
	for addr, c := range j.candidates {
		if present[addr] || now.After(c.expires) {
			delete(j.candidates, addr)
		} else if !c.busy && !c.due.After(now) {
			due = append(due, c)
		}
	}
	slices.SortFunc(due, func(a, b *candidate) int { return cmp.Or(a.due.Compare(b.due), bySince(b, a)) })
	due = due[:min(len(due), joinsPerRound)]
	for _, c := range due {
		c.busy = true
	}
	return due, len(j.candidates)
}

func (j *joiner) try(c *candidate) {
	_, err := j.list.Join([]string{c.addr.String()})
	if err != nil {
		j.log.Debug("gossip could not join", "addr", c.addr, "error", err)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	c.busy = false
	wait := min(time.Since(c.since)/10, slowestRetry)
	if err == nil {
		// A member that we hold for dead learns so from the first exchange, and
		// denies it in the next. An address that still is nobody's is an alias.
		c.answers++
		wait = 0
		if c.answers > 3 {
			wait = slowestRetry
		}
	}
	c.due = time.Now().Add(wait)
}

// followSeed turns one seed into candidates, again and again. Each seed has its
// own goroutine, so a look-up that stalls delays nothing else.
func (j *joiner) followSeed(ctx context.Context, s seed, lookup lookupFunc) {
	failing := false
	for period := joinRound; ; period = min(period*3/2, seedPeriod) {
		ips, err := resolve(ctx, s.host, lookup, seedLookupTimeout)
		if err != nil && !failing && ctx.Err() == nil {
			j.log.Warn("gossip cannot resolve a seed, and keeps trying", "seed", s.host, "error", err)
		}
		failing = err != nil

		present := j.roster.addrs()
		ips = slices.DeleteFunc(ips, func(ip netip.Addr) bool { return present[netip.AddrPortFrom(ip, s.port)] })
		rand.Shuffle(len(ips), func(a, b int) { ips[a], ips[b] = ips[b], ips[a] })
		for _, ip := range ips[:min(len(ips), addrsPerSeed)] {
			j.remember(netip.AddrPortFrom(ip, s.port), seedMemory)
		}
		if !sleep(ctx, period) {
			return
		}
	}
}

// sleep reports whether the whole time has passed.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
