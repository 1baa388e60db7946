// Package route follows what the proxy is told about the replica set.
package route

import (
	"cmp"
	"slices"
	"strings"

	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// A Route is one word on the replica set.
type Route struct {
	Master upstream.Target
	Epoch  uint64
	// Hold, when not empty, is why nothing may be sent to the master now.
	Hold string
	// MasterDown says that the hold is because the master is unreachable or has lost its data.
	MasterDown bool
	// AfterDown says so of a route that was skipped. Without it, that master's successor would look planned.
	AfterDown bool
	// Unsteady says that the master may soon be replaced.
	Unsteady bool
	// Replicas counts all that are in sight, with the readers and witnesses among them.
	Replicas  int
	Readers   []upstream.Target
	Witnesses []proof.Replica
}

// A Table is where commands go now. Only Follow changes it.
type Table struct {
	// Term counts the masters and epochs seen.
	Term    uint64
	Master  *links.Server
	Readers []*links.Server
	// Hold is empty while the master may be used, and HeldSince says since when it may not.
	Hold       string
	HeldSince  world.Moment
	MasterDown bool
	// Unsteady says that another master may be about to take over, which is one of the Heirs.
	Unsteady bool
	Heirs    []*links.Server

	turn    *world.Turn
	set     *links.Set
	book    *proof.Book
	network world.Network
	route   Route

	succession succession
	attachment attachment
}

// NewTable returns a Table that holds everything.
func NewTable(turn *world.Turn, set *links.Set, book *proof.Book, network world.Network) *Table {
	t := &Table{Term: 1, Hold: "no master is known yet", turn: turn, set: set, book: book, network: network}
	book.Follow(proof.View{Term: t.Term, Held: true})
	return t
}

// Follow applies a route, and reports whether the master has changed.
func (t *Table) Follow(route Route) (moved bool) {
	old, oldTerm := t.route, t.Term
	t.route, t.MasterDown = route, route.MasterDown
	if moved = route.Master != old.Master; moved || route.Epoch != old.Epoch {
		t.Term++
	}
	former := t.Master
	if moved {
		if t.Master = nil; route.Master.Addr != "" && route.Master.RunID != "" {
			t.Master = t.set.NewServer(route.Master)
		}
	}
	if t.Hold = route.Hold; t.Master == nil {
		t.Hold = cmp.Or(route.Hold, "no master is known")
	}
	if t.Hold == "" {
		t.HeldSince = 0
		t.Master.RetryNow()
	} else if t.HeldSince == 0 {
		t.HeldSince = t.turn.Now
		t.expectSuccessor()
	}
	t.Unsteady = route.Unsteady || t.Hold != ""
	// The others may replace a silent master before this sidecar has called it down.
	fellSilent := old.Unsteady && old.Hold == "" && former != nil && former.Stalled()
	planned := !old.MasterDown && !route.AfterDown && !fellSilent
	if t.Term != oldTerm {
		t.traceSuccession(former, planned || !moved)
	}
	t.book.Follow(proof.View{Term: t.Term, Master: route.Master, Held: t.Hold != "", Replicas: route.Witnesses})
	if moved && former != nil {
		t.attachment = attachment{until: t.turn.Now + attachPatience}
		// After a planned change its replies are still worth reading, as most will be refusals that make
		// a command safe to send again. A master that was down may answer with successes that nobody else has.
		former.Retire(planned)
	}
	t.Readers = t.serversFor(route.Readers, t.Readers)
	var heirs []upstream.Target
	for _, witness := range route.Witnesses {
		heirs = append(heirs, witness.Target)
	}
	t.Heirs = t.serversFor(heirs, t.Heirs)
	return moved
}

// serversFor keeps those of the old servers that are among the targets, and retires the others.
func (t *Table) serversFor(targets []upstream.Target, old []*links.Server) (servers []*links.Server) {
	for _, target := range targets {
		if i := slices.IndexFunc(old, func(srv *links.Server) bool { return srv.Target == target }); i >= 0 {
			servers = append(servers, old[i])
		} else {
			servers = append(servers, t.set.NewServer(target))
		}
	}
	slices.SortFunc(servers, func(a, b *links.Server) int { return strings.Compare(a.Addr, b.Addr) })
	for _, srv := range old {
		if !slices.Contains(servers, srv) {
			srv.Retire(true)
		}
	}
	return servers
}
