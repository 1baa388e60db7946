package route

import (
	"time"

	"mooring/proxy/internal/links"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// tracePatience is how long a former master may take to follow its successor.
const tracePatience = time.Second

// succession is what is known of the master's descent. A former master that follows its
// successor without a full resync has shown that the successor has all that it had.
type succession struct {
	unbrokenSince uint64 // the master has all that was written in this term and the later ones

	// While former is set, that is being found out about the term before.
	former     *links.Server
	history    string
	ifUnbroken uint64
	until      world.Moment
	againAt    world.Moment
	looking    bool
}

// Inherits reports whether the master has all that was written in a term, and whether that is known yet.
func (t *Table) Inherits(term uint64) (yes, known bool) {
	s := &t.succession
	return term >= s.unbrokenSince, term >= s.unbrokenSince || s.former == nil
}

// expectSuccessor asks a master for its replication ID before it hands over. It takes a new one with its first replica.
func (t *Table) expectSuccessor() {
	if t.Master != nil && !t.MasterDown {
		t.Master.Look(func(upstream.Identity) {})
	}
}

func (t *Table) traceSuccession(former *links.Server, mayBeUnbroken bool) {
	next := t.succession // News by hello names the master before its process, and nothing is written in between.
	if former != nil {
		next = succession{former: former, history: former.History(), ifUnbroken: next.unbrokenSince}
	}
	if !mayBeUnbroken || next.history == "" {
		next = succession{}
	}
	next.unbrokenSince, next.until, next.looking = t.Term, t.turn.Now+tracePatience, false
	t.succession = next
	t.Tend()
}

// Tend goes on with what the Table is finding out.
func (t *Table) Tend() {
	s := &t.succession
	if s.former == nil || s.looking || t.Master == nil {
		return
	}
	if t.turn.Now < s.againAt {
		t.turn.TickSoon()
		return
	}
	term, master := t.Term, t.Master
	s.looking = true
	s.former.Look(func(was upstream.Identity) {
		master.Look(func(is upstream.Identity) {
			if t.Term == term {
				t.conclude(was, is)
			}
		})
	})
}

func (t *Table) conclude(former, master upstream.Identity) {
	s := &t.succession
	kept := former.Continues == s.history || s.former == t.Master && former.History == s.history
	switch {
	case kept && former.History == master.History:
		*s = succession{unbrokenSince: s.ifUnbroken}
	case t.turn.Now >= s.until:
		*s = succession{unbrokenSince: t.Term}
	default:
		s.looking, s.againAt = false, t.turn.Now+world.Tick
		t.turn.TickSoon()
	}
	t.turn.News = true
}
