package follow

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mooring/sentinel"
)

const (
	// firstWait is how long the first answer waits for the others, as it may be an outdated one.
	firstWait = 500 * time.Millisecond
	// lapseAfter is far longer than Sentinels take to pass an epoch on, which is two seconds.
	lapseAfter = 10 * time.Second
)

// A claim is a master, and the epoch in which it was chosen.
type claim struct {
	master sentinel.Addr
	epoch  uint64
}

// believe takes the claim with the highest epoch. Among equals the most common wins, and then the one that stands.
func (s *set) believe(now time.Time) {
	views := s.views()
	if len(views) == 0 {
		// Sentinels that come back need their time to agree, however long they were away.
		s.upheldAt = now
		return
	}
	untried := func(x *witness) bool { return x.view == nil && x.problem == "" }
	if s.claim.master.IsZero() && now.Sub(s.firstHeardAt) < firstWait && slices.ContainsFunc(inOrder(s.witnesses), untried) {
		return
	}
	support := map[claim]int{}
	for _, v := range views {
		support[v.claim] += 2
	}
	if support[s.claim] > 0 {
		support[s.claim]++
		s.upheldAt = now
	}
	best := slices.MaxFunc(views, func(a, b *view) int {
		return cmp.Or(cmp.Compare(a.epoch, b.epoch), support[a.claim]-support[b.claim])
	}).claim
	switch {
	case best == s.claim:
		return
	case best.epoch >= s.claim.epoch:
	case s.lapsed(best, support[best]/2, now):
		s.log.Warn(fmt.Sprintf("the Sentinels have lost epoch %d, as they do when they are all set up anew; they name %s in epoch %d",
			s.claim.epoch, best.master, best.epoch))
	default:
		return
	}
	s.claim, s.upheldAt, s.replacingSince, s.changedAt = best, now, time.Time{}, now
}

// lapsed reports whether the claim gives way to an older one that so many Sentinels make. Epochs start
// again when Sentinels lose their files, or when an operator removes and adds the master. But a few
// Sentinels that are merely behind must not lead back to a former master, whose writes would be lost.
func (s *set) lapsed(older claim, supporters int, now time.Time) bool {
	master, heir := s.master(), s.nodes[older.master]
	// Until it has served, it may only look like a replica because its last answer is old.
	if s.served == master.trusted && heir != nil && heir != master && master.replicates(heir) {
		return true
	}
	return supporters > s.rules.voters/2 && now.Sub(s.upheldAt) > lapseAfter
}

// upholders are the views that make the claim.
func (s *set) upholders() []*view {
	return slices.DeleteFunc(s.views(), func(v *view) bool { return v.claim != s.claim })
}
