// Package voters says who counts in a fleet, and how sure one sidecar can be of
// its own place in it. It knows nothing of Redis's data.
package voters

// Stage is how far a sidecar is on its way through the voter set.
type Stage int

// The stages, in the only order in which they are passed.
const (
	Joining Stage = iota
	Voting
	Leaving
	Gone
)

// Count adds up a fleet's answers, whoever the voters turn out to be. A sidecar
// that is joining or leaving may count on one side of a partition and not on
// the other, so it is taken at its worst: left out if it agrees, and counted if
// it does not.
type Count struct{ yes, no int }

// Add counts one sidecar.
func (c *Count) Add(stage Stage, agrees bool) {
	switch {
	case stage == Gone:
	case !agrees:
		c.no++
	case stage == Voting:
		c.yes++
	}
}

// Majority reports whether those who agree can decide for the fleet.
func (c Count) Majority() bool { return c.yes > c.no }

// Blocks reports whether the others can decide nothing without them.
func (c Count) Blocks() bool { return c.yes > 0 && c.yes >= c.no }
