package sim

import (
	"slices"
	"time"
)

// host is a process's place on the network.
type host struct {
	name       string
	up, paused bool
	// dark is set while its machine has no power.
	dark bool
	// side is its part of the network. A deaf host is heard across the cut, but hears nothing across it.
	side int
	deaf bool
	// blind lists single hosts that it cannot exchange anything with.
	blind []*host
}

// network holds the streams that wait for a cut or a pause to end.
type network struct{ stalled []*stream }

func reaches(from, to *host) bool {
	return (from.side == to.side || from.deaf && !to.deaf) && !from.dark && !to.dark &&
		!slices.Contains(from.blind, to) && !slices.Contains(to.blind, from)
}

func inTouch(a, b *host) bool { return reaches(a, b) && reaches(b, a) }

// stream is one direction of a TCP connection: nothing is lost or reordered,
// but anything may arrive very late, even after its sender has given up.
type stream struct {
	from, to *host
	queue    []func()
	moving   bool
	// arrive delivers the queue. It is made once, as most of a run's work is sending.
	arrive func()
}

func (w *world) trip() time.Duration {
	if w.chance(0.02) {
		return w.upTo(20 * w.delay)
	}
	return w.upTo(w.delay)
}

func (w *world) send(s *stream, arrive func()) {
	s.queue = append(s.queue, arrive)
	if s.arrive == nil {
		s.arrive = func() { w.deliver(s) }
	}
	if !s.moving {
		s.moving = true
		w.after(w.trip(), s.arrive)
	}
}

func (w *world) deliver(s *stream) {
	if !reaches(s.from, s.to) || s.to.paused {
		w.stalled = append(w.stalled, s)
		return
	}
	queue := s.queue
	s.queue, s.moving = nil, false
	for _, arrive := range queue {
		arrive()
	}
	if s.queue == nil {
		s.queue = queue[:0]
	}
}

// retransmit lets stalled streams try again, each in its own time.
func (w *world) retransmit() {
	stalled := w.stalled
	w.stalled = nil
	for _, s := range stalled {
		wait := w.trip()
		if w.chance(0.2) {
			wait += w.upTo(2 * time.Second)
		}
		w.after(wait, s.arrive)
	}
}

func (w *world) hosts() []*host {
	var hosts []*host
	for _, r := range w.redises {
		hosts = append(hosts, &r.host)
	}
	for _, s := range w.sidecars {
		hosts = append(hosts, &s.host)
	}
	for _, s := range w.sentinels {
		hosts = append(hosts, &s.host)
	}
	return hosts
}

// cutOff puts hosts on a side of their own, in place of any earlier cut.
func (w *world) cutOff(deaf bool, hosts ...*host) {
	for _, h := range w.hosts() {
		h.side, h.deaf, h.blind = 0, false, nil
	}
	var names []string
	for _, h := range hosts {
		h.side, h.deaf = 1, deaf
		names = append(names, h.name)
	}
	w.log("net", "cut off: %v (one way: %t)", names, deaf)
	w.retransmit()
}

func (w *world) heal() { w.cutOff(false) }

func (w *world) pause(h *host) {
	w.log(h.name, "PAUSED")
	h.paused = true
}

func (w *world) resume(h *host) {
	if h.paused {
		w.log(h.name, "RESUMED")
		h.paused = false
		w.retransmit()
	}
}

// gossipRound plays memberlist: members are seen at once, and lost after some seconds.
func (w *world) gossipRound() {
	const suspicion = 4 * time.Second
	for _, s := range w.sidecars {
		if !s.up || s.paused {
			continue
		}
		for _, other := range w.sidecars {
			lastSeen, known := s.gossips[other]
			switch {
			case other == s, other.retired && !known && !other.up:
			case other.up && !other.paused && inTouch(&s.host, &other.host):
				s.gossips[other] = w.now
				if !known {
					s.machine.PeerSeen(other.card())
				}
			case known && w.now-lastSeen > suspicion:
				delete(s.gossips, other)
				s.machine.PeerLost(other.card())
			}
		}
	}
}
