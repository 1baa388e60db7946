package voters

import "time"

// Survey is one look at the Redis nodes, as places where other sidecars would be
// heard. Every sidecar sends hellos to each node that it reaches.
type Survey struct {
	// Nodes counts all. Of them, hellos arrive from the Heard, the Dead are known
	// to have no process, and Rivals show signs of a failover that is not known here.
	Nodes, Heard, Dead, Rivals int
	// Unheard counts the replicas that could be promoted and are not Heard.
	Unheard                 int
	MasterHeard, MasterDead bool
	// Remembered is set if the master is known to have been at work, and so is no
	// guess. Only then is half of the nodes enough: a lone master may be a former one.
	Remembered bool
	// ListeningFor is how long all of the Heard were listened to before the census began.
	ListeningFor time.Duration
}

// Coverage says for how long the surveys have ruled out that a sidecar is at
// work unheard, in each of three degrees. Zero means that the last one did not.
type Coverage struct {
	// Whole: every node that could be master is heard. A master that is merely
	// silent could be across a partition with the real majority, so it must
	// answer, or its machine must say that it is gone.
	Whole time.Duration
	// Anchored: this is the one side of any partition that has the master, or
	// that has most of the nodes of a dead one.
	Anchored time.Duration
	// Most: the nodes that are silent are too few to be the larger side.
	Most time.Duration
}

// Census follows the surveys over time.
type Census struct{ wholeSince, anchoredSince, mostSince time.Duration }

// Take adds a survey.
func (c *Census) Take(now time.Duration, s Survey) {
	keep := func(since *time.Duration, holds bool) {
		if !holds || s.Rivals > 0 || s.Heard == 0 {
			*since = 0
		} else if *since == 0 {
			*since = now - s.ListeningFor
		}
	}
	accounted := 2 * (s.Heard + s.Dead)
	keep(&c.wholeSince, s.Unheard == 0 && (s.MasterHeard || s.MasterDead))
	keep(&c.anchoredSince, s.MasterHeard || s.MasterDead && 2*s.Heard > s.Nodes)
	keep(&c.mostSince, accounted > s.Nodes || accounted == s.Nodes && s.Remembered)
}

// Since returns the coverage of the time after the given one.
func (c *Census) Since(then, now time.Duration) Coverage {
	lasted := func(since time.Duration) time.Duration {
		if since == 0 {
			return 0
		}
		return now - max(since, then)
	}
	return Coverage{Whole: lasted(c.wholeSince), Anchored: lasted(c.anchoredSince), Most: lasted(c.mostSince)}
}

// Patience holds the waits by which silence becomes evidence.
type Patience struct {
	// Window is long enough for any sidecar that is at work to send a hello.
	Window time.Duration
	// Grace is how long machines that start together can take to find one another.
	Grace time.Duration
}

// Quiet reports whether a fleet that has not been heard may be taken not to exist.
func (c Coverage) Quiet(p Patience) bool {
	return c.Whole >= p.Window || c.Most >= max(p.Grace, p.Window)
}
