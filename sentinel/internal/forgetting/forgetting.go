// Package forgetting holds the one rule by which a voter or a replica that has
// vanished stops counting: it has been away for long enough, nothing depends on
// it alone, and no other side of a partition can be deciding otherwise.
package forgetting

import (
	"time"

	"mooring/sentinel/internal/voters"
)

// Verdict is what to do about one that is away.
type Verdict int

// A voter goes in two steps, so that any later majority includes one who knows of the first.
const (
	Keep Verdict = iota
	Propose
	Forget
)

// Case is what is known about one voter or replica that is away.
type Case struct {
	// Away is how long it has been, and After how long it may be.
	Away, After time.Duration
	// Needed is set while it may have a confirmed write that too few others have.
	Needed bool
	// Proposed is set once the first step is taken, or if it needs none.
	Proposed bool

	// Sure is set if this sidecar's roster is known to be the current one.
	Sure bool
	// Outside is set if this sidecar is no voter, has reached none since it
	// started, and knows this one from its stored state alone.
	Outside bool
	// Succeeded is set if one that is heard, and cannot be asked, may have taken its place.
	Succeeded bool
	// Coverage is the census since it was last heard.
	Coverage voters.Coverage
	Patience voters.Patience
}

// Decide applies the rule. agreement counts the voters who agree to the next
// step. It is called only when that matters, as it makes the fleet be asked.
func Decide(c Case, agreement func() voters.Count) Verdict {
	switch {
	case c.Needed:
		return Keep
	case c.Outside && c.Coverage.Most >= max(c.Patience.Grace, c.Patience.Window):
		return Forget // With no state at all it would found a fleet by now.
	case c.Away < c.After:
		return Keep
	case c.Coverage.Whole >= c.Patience.Window && !c.Succeeded:
		return Forget
	case !c.Sure:
		return Keep
	}
	switch count := agreement(); {
	case count.Majority() && c.Proposed:
		return Forget
	case count.Majority():
		return Propose
	case count.Blocks() && c.Coverage.Anchored >= max(c.After, c.Patience.Window):
		return Forget // Of two halves, the one with the master goes on.
	}
	return Keep
}
