package voters

import "time"

// Level is how sure a sidecar is that the fleet has not gone on without it.
type Level int

// The levels, each of which allows all that the ones before it do.
const (
	// Starting has yet to learn the current epoch, and holds commands.
	Starting Level = iota
	// CutOff may have missed an epoch since, and holds commands too.
	CutOff
	// Lapsed knows the epoch, and serves. But it may have been forgotten while it
	// could not be heard, and its majorities would then be those of a former roster.
	Lapsed
	// Sure may join the voters, lead them, and vouch for others.
	Sure
)

// Standing moves one sidecar between the levels. It falls by the clock alone,
// and rises only on evidence from after the fall.
type Standing struct {
	started bool
	// Each is zero unless the level has fallen that far.
	cutOffAt, lapsedAt time.Duration
	contactAt, heardAt time.Duration
}

// NewStanding returns the standing of a sidecar that starts now.
func NewStanding(now time.Duration) Standing {
	return Standing{cutOffAt: now, lapsedAt: now, heardAt: now}
}

// Level returns the level.
func (s *Standing) Level() Level {
	switch {
	case !s.started:
		return Starting
	case s.cutOffAt != 0:
		return CutOff
	case s.lapsedAt != 0:
		return Lapsed
	}
	return Sure
}

// Since is the time from which evidence counts towards the next level.
func (s *Standing) Since() time.Duration {
	if s.cutOffAt != 0 {
		return s.cutOffAt
	}
	return s.lapsedAt
}

// ContactAt is the last time at which no failover could have begun without this sidecar.
func (s *Standing) ContactAt() time.Duration { return s.contactAt }

// Contact takes such a time, and lowers the level once the limit has passed since the latest.
func (s *Standing) Contact(at, now, limit time.Duration) {
	s.contactAt = max(s.contactAt, at)
	if s.cutOffAt == 0 && now-s.contactAt >= limit {
		s.cutOffAt = now
	}
}

// Audible takes the last time at which a node could carry this sidecar's
// hellos, and lowers the level if there was none for longer than the limit.
func (s *Standing) Audible(at, now, limit time.Duration) {
	if now-s.heardAt > limit {
		s.Lapse(now)
	}
	s.heardAt = max(s.heardAt, at)
}

// Lapse takes away the trust in the roster.
func (s *Standing) Lapse(now time.Duration) { s.lapsedAt = now }

// Evidence is what has been learnt since Since.
type Evidence struct {
	// Blocking: so many voters have answered that the rest could not have elected.
	Blocking bool
	// NodesAgree: enough Redis nodes show no failover, and have carried no news of one.
	NodesAgree bool
	// Vouched: a voter that is Sure has answered, or every peer has, and each told its roster.
	Vouched bool
	// Quiet: by the census, no sidecar is at work that has not answered.
	Quiet bool
	// NoVoters: the roster names nobody who could have elected.
	NoVoters bool
}

// Weigh raises the level by one, if the evidence allows it.
func (s *Standing) Weigh(now time.Duration, e Evidence) {
	switch {
	case s.cutOffAt != 0 && (e.Blocking || e.NodesAgree || e.Quiet && e.NoVoters):
		s.started, s.cutOffAt, s.contactAt = true, 0, now
	case s.cutOffAt == 0 && (e.Vouched || e.Quiet):
		s.lapsedAt = 0
	}
}

// Overrule makes it Sure, on an operator's word.
func (s *Standing) Overrule(now time.Duration) {
	*s = Standing{started: true, contactAt: now, heardAt: now}
}
