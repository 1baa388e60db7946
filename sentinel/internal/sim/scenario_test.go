package sim

import (
	"strings"
	"testing"
	"time"

	"mooring/sentinel/internal/core"
)

const second = time.Second

func calm(sidecars int) options {
	return options{
		nodes: 3, sidecars: sidecars, quorum: 2, downAfter: second, forgetAfter: 20 * second,
		delay: ms, writeEvery: 200 * ms, trace: true,
	}
}

func durable(o options) options {
	o.confirmations = 1
	return o
}

// scenario plays a story on a formed fleet, under several seeds.
func scenario(t *testing.T, o options, play func(w *world)) {
	t.Helper()
	t.Parallel()
	for seed := range uint64(3) {
		w := newWorld(seed, o)
		w.await(30*second, "formed", w.unrest)
		w.formed = true
		w.run(second)
		if w.failure == "" {
			play(w)
		}
		w.require(!w.secondFleet, "a second fleet was founded")
		if w.failure != "" {
			t.Fatalf("seed %d: %s\n%s", seed, w.failure, strings.Join(w.lines[max(len(w.lines)-traceLines, 0):], "\n"))
		}
	}
}

func (w *world) require(holds bool, format string, args ...any) {
	if !holds {
		w.fail(format, args...)
	}
}

func (w *world) awaitNewMaster(old *redis, limit time.Duration) {
	w.await(limit, "failed over", func() string {
		if problem := w.disagreement(); problem != "" || w.master() != old {
			return problem
		}
		return "the master is unchanged"
	})
}

func (w *world) requireNoPromotion() { w.require(len(w.promotions) == 0, "promoted: %v", w.promotions) }

func (w *world) events(name string) int {
	total := 0
	for _, s := range w.sidecars {
		total += s.events[name]
	}
	return total
}

func (s *sidecar) failOver(request core.FailoverRequest) (err error) {
	s.step(func(m *core.Machine) { err = m.Failover(setName, request) })
	return err
}

// askForVote puts a candidate's question about the first master, and waits for the answer.
func (s *sidecar) askForVote(candidate *sidecar, epoch uint64) (vote core.Vote) {
	w := s.w
	s.request(func(m *core.Machine, ticket core.Ticket) { m.Vote(ticket, w.redises[0].addr, epoch, candidate.id) },
		func(reply core.Reply) {
			vote = reply.Vote
			w.require(vote.Epoch <= s.disk.Masters[0].LeaderEpoch, "the vote went out before it was stored")
		})
	w.run(100 * ms)
	return vote
}
