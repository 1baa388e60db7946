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

// scenario plays a story on a fleet that has been at rest for a second, under several seeds.
func scenario(t *testing.T, o options, play func(w *world)) {
	t.Helper()
	t.Parallel()
	underSeeds(t, 3, o, second, play)
}

// underSeeds plays a story that begins when the fleet has the given age.
func underSeeds(t *testing.T, seeds uint64, o options, age time.Duration, play func(w *world)) {
	t.Helper()
	for seed := range seeds {
		w := newWorld(seed, o)
		w.await(30*second, "formed", w.unrest)
		w.formed = true
		w.run(age)
		if w.failure == "" {
			play(w)
		}
		w.report(t, seed)
	}
}

func (w *world) report(t *testing.T, seed uint64) {
	t.Helper()
	if w.failure != "" {
		t.Fatalf("seed %d: %s\n%s", seed, w.failure, strings.Join(w.lines[max(len(w.lines)-traceLines, 0):], "\n"))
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

// inBothModes is scenario, in the default mode and in the durable one.
func inBothModes(t *testing.T, o options, play func(w *world)) {
	t.Helper()
	t.Parallel()
	o.batch, o.timerSlack = 5*ms, 50*ms // These stories are long, and turn on no single moment.
	t.Run("default", func(t *testing.T) { scenario(t, o, play) })
	t.Run("durable", func(t *testing.T) { scenario(t, durable(o), play) })
}

func logging(o options) options {
	o.persistence = appendOnly
	return o
}

// pods is the layout of the Kubernetes manifests.
func pods(o options) options {
	o.persistence, o.named, o.announcesNames, o.parks, o.loadTime = appendOnly, true, true, true, 300*ms
	return o
}

func each[T any](items []T, do func(T)) {
	for _, item := range items {
		do(item)
	}
}

// reschedule starts a node at a new address, which its name is slow to follow.
func (r *redis) reschedule() {
	r.move(r.w.newHost(), r.w.upTo(2*second))
	r.start()
}

func (s *sidecar) reschedule() {
	s.addr.Host = s.w.newHost()
	s.start()
}

// writeDirectly plays a client that has its own connection to a master.
func (w *world) writeDirectly(master *redis) {
	entry := w.newWrite(w.sidecars[0], 0, master)
	entry.acknowledged = true
	master.take(entry)
}

// awaitWhole requires rest, with no operator, on a master that has all the given writes.
func (w *world) awaitWhole(limit time.Duration, writes []*write) {
	w.await(limit, "at rest", w.unrest)
	w.requireKept(writes)
}

func (w *world) requireKept(writes []*write) {
	w.require(len(writes) > 0, "nothing was written")
	for _, entry := range writes {
		if w.failure == "" && entry.acknowledged && !has(w.master().writes, entry) {
			w.fail("%s is master, and lacks write %d", w.master().name, entry.id)
		}
	}
}

// requireServing fails if any of the sidecars holds commands at any time within the period.
func (w *world) requireServing(period time.Duration, sidecars ...*sidecar) {
	for end := w.now + period; w.now < end; w.run(50 * ms) {
		for _, s := range sidecars {
			w.require(s.route.Hold == "", "%s holds: %s", s.name, s.route.Hold)
		}
	}
}

// requireOneMaster fails if two sidecars serve different masters.
func (w *world) requireOneMaster() {
	for _, a := range w.running() {
		for _, b := range w.running() {
			w.require(a.route.Hold != "" || b.route.Hold != "" || a.route.Master == b.route.Master,
				"%s serves %s, and %s serves %s", a.name, a.route.Master, b.name, b.route.Master)
		}
	}
}

// startAnew starts sidecars with no state.
func (w *world) startAnew(count int) (started []*sidecar) {
	for range count {
		started = append(started, w.addSidecar(w.seeds()...))
	}
	each(started, (*sidecar).start)
	return started
}

func (s *sidecar) force(to *redis) {
	request := core.FailoverRequest{Force: true}
	if to != nil {
		request.To = to.known()
	}
	s.w.forcing = true
	err := s.failOver(request)
	s.w.require(err == nil, "force was refused: %v", err)
}
