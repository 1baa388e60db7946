package sim

import (
	"testing"

	"mooring/sentinel/internal/core"
)

func TestNobodyLeadsBeforeItsOwnVoteIsStored(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		candidate := w.sidecars[0]
		candidate.diskDelay = 400 * ms
		w.require(candidate.failOver(core.FailoverRequest{}) == nil, "refused")
		for end := w.now + 5*second; candidate.events["+elected-leader"] == 0 && w.now < end; {
			w.run(ms)
		}
		w.require(candidate.events["+elected-leader"] == 1, "it was not elected")
		w.require(candidate.disk.Masters[0].LeaderEpoch == candidate.candidacy, "a restart would free its vote")
	})
}

func TestThoseWhoElectARivalAndLeaveHandNobodyTheSameEpoch(t *testing.T) {
	scenario(t, calm(5), func(w *world) {
		old, candidate, rival := w.master(), w.sidecars[0], w.sidecars[2]
		// The goodbyes come before the answers.
		each(w.sidecars[1:], func(s *sidecar) { s.diskDelay = 50 * ms })
		w.require(candidate.failOver(core.FailoverRequest{}) == nil, "refused")
		for _, s := range w.sidecars[2:] {
			s.request(func(m *core.Machine, ticket core.Ticket) { m.Vote(ticket, w.redises[0].addr, 1, rival.id) }, func(core.Reply) {})
		}
		each(w.sidecars[3:], (*sidecar).stop)
		w.run(5 * second)
		w.require(w.promotions[1] == "", "a rival had three votes of five, and %s", w.promotions[1])
		w.require(w.master() != old, "the operator's switchover was dropped")
	})
}

func TestNoVoteGoesToAPastEpochOrToOneThatHasLeft(t *testing.T) {
	scenario(t, calm(4), func(w *world) {
		voter, late, left := w.sidecars[0], w.sidecars[1], w.sidecars[2]
		voter.step(func(m *core.Machine) { m.News(core.View{From: late.id, Name: setName, CurrentEpoch: 5}) })
		w.require(voter.askForVote(late, 4).Leader != late.id, "a vote in a past epoch")
		left.stop()
		w.run(second)
		w.require(voter.askForVote(left, 6).Leader != left.id, "a vote for one that has left")
	})
}
