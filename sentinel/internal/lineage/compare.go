// Package lineage says which of two Redis nodes has the newer data. It knows
// nothing of voters, addresses or the clock.
//
// A node's replication ID and offset place it in the set's History for as long
// as it holds that data. A restart from an append-only file loses both, and the
// node is then placed by its Mark, which is what was last seen of it. Assess
// turns all that into a Holding, and Compare orders two of those.
package lineage

import "cmp"

// Order is how one node's data compares with another's.
type Order int

// Unknown is an answer of its own, and never means that a node has nothing.
const (
	Unknown Order = iota
	Less
	Same
	More
)

func (o Order) String() string { return [...]string{"unknown", "less", "same", "more"}[o] }

// Compare says whether a has more of the set's data than b.
func Compare(a, b Holding) Order {
	return cmp.Or(Prove(a, b), byGrade(&a, &b), byGrade(&b, &a).reversed())
}

// Prove is Compare without its one guess: that data which cannot be traced is old.
func Prove(a, b Holding) Order {
	if a.Source == Unseen || b.Source == Unseen {
		return Unknown
	}
	if a.Source == Empty || b.Source == Empty {
		return orderOf(min(a.Keys, 1), min(b.Keys, 1))
	}
	return cmp.Or(
		byStream(&a, &b), byStream(&b, &a).reversed(),
		byHistory(&a, &b), byHistory(&b, &a).reversed(),
		byEmptiness(&a, &b), byEmptiness(&b, &a).reversed(),
	)
}

func (o Order) reversed() Order { return [...]Order{Less: More, Same: Same, More: Less}[o] }

// Covers reports whether nothing is lost if b copies a.
func Covers(a, b Holding) bool { return Compare(a, b) >= Same }

// Rivals reports whether there is a hint that a has newer data than b, where Compare cannot tell.
func Rivals(a, b Holding) bool {
	if a.Grade == Intact && b.Grade == Unproven {
		return true // More keys do not make data of unknown age newer than that of a node which kept up.
	}
	// The marks do not say how much is left after a loss, or how far a file has come beyond a snapshot.
	unbounded := a.Grade == Unproven || b.Grade == Unproven || a.Lost || b.Lost || a.Source == Log && b.Source == Stream
	return unbounded && a.Keys > b.Keys
}

// BranchesFrom reports whether a is a master that has left b's stream, and may have taken writes since.
func BranchesFrom(a, b Holding) bool {
	return a.Master && a.Place.ID2 != "" && a.Place.ID2 == b.Place.ID && !Covers(b, a)
}

func orderOf(a, b int64) Order { return Same + Order(cmp.Compare(a, b)) }

// byStream needs no history: it orders nodes whose own IDs show one stream.
func byStream(a, b *Holding) Order {
	x, y := a.reach(), b.reach()
	switch {
	case y.ID == "":
	case x.ID == y.ID && (a.Master && x.Offset < y.Offset || b.Master && y.Offset < x.Offset):
		return Same // The replica was only asked later.
	case x.ID == y.ID:
		return orderOf(x.Offset, y.Offset)
	case x.ID2 == y.ID && (y.Offset <= x.Offset2 || x.Offset == x.Offset2):
		return orderOf(x.Offset, y.Offset)
	case y.ID2 != "" && x.ID2 == y.ID2 && y.Offset == y.Offset2 && y.Offset <= x.Offset2:
		return orderOf(x.Offset, y.Offset) // Both have left one stream, and y has taken nothing since.
	}
	return Unknown
}

// reach is its place, moved on by the writes that its offset may not show.
func (held *Holding) reach() Place {
	place := held.Place
	if held.Uncounted {
		place.Offset++
	}
	return place
}

func byHistory(a, b *Holding) Order {
	switch {
	case a.Least > b.Most:
		return More
	case a.Least == b.Most && a.Most == b.Least && a.Least >= 0:
		return Same
	}
	return Unknown
}

// byEmptiness takes data that cannot be traced for more than no keys, unless those are a flush.
func byEmptiness(a, b *Holding) Order {
	if a.Source == Untraced && a.Keys > 0 && b.Keys == 0 && (b.Source != Stream || b.Grade != Current) {
		return More
	}
	return Unknown
}

// byGrade takes data that cannot be traced to be as old as some snapshot, and so
// no match for a node that kept up, unless that has restarted too and has fewer keys.
func byGrade(a, b *Holding) Order {
	if b.Source == Untraced && a.Source != Untraced && a.Keys > 0 && (a.Grade == Current || a.Grade == Intact && a.Keys >= b.Keys) {
		return More
	}
	return Unknown
}
