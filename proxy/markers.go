package proxy

import (
	"crypto/rand"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// MarkerChannels is the ACL pattern of the channels that markers are published on.
const MarkerChannels = markerPrefix + "*"

const markerPrefix = "__mooring__:"

// forbiddenFor is how long a user who may not publish is left without markers.
const forbiddenFor = time.Minute

// markers is the loop's record of the markers that it has sent and heard.
//
// A marker is a PUBLISH, which travels in the replication stream in order with
// the writes around it. A history that lacks a marker lacks all that its link
// sent after it; one that has a marker has all that was sent before.
type markers struct {
	channel    string
	publish    []byte // the start of every marker, in wire form
	scratch    []byte
	nextMarker uint64 // numbers rise across all links
	nextTrail  uint64
	trails     map[uint64]*trail
	listeners  []*listener

	inquiry   *inquiry // the latest that was completed
	inquiring *inquiry
	inquireAt moment
	warned    map[string]bool // users and replicas whose lack of markers has been logged
}

func newMarkers() markers {
	channel := markerPrefix + rand.Text()[:12]
	publish := redcon.AppendBulkString(redcon.AppendBulkString(redcon.AppendArray(nil, 3), "PUBLISH"), channel)
	return markers{channel: channel, publish: publish, nextMarker: 1, trails: map[uint64]*trail{}, warned: map[string]bool{}}
}

// A trail is the markers of one connection.
type trail struct {
	id              uint64
	runID, clientID string
	heard           []hearing
	endedAt         moment
	dangling        bool // it ended with writes unanswered
	fenced          bool // its server has since confirmed that the connection is gone
	forgotten       bool // its markers are no longer listened for
}

// A hearing is the highest marker of a trail that one listener has heard.
type hearing struct {
	by     *listener
	number uint64
}

// A mark names one marker. The zero mark is none.
type mark struct {
	trail  *trail
	number uint64
}

func (l *loop) newTrail(runID, clientID string) *trail {
	l.nextTrail++
	t := &trail{id: l.nextTrail, runID: runID, clientID: clientID}
	l.trails[t.id] = t
	return t
}

// forgetTrails drops the trails of connections whose requests have all run out of time.
func (l *loop) forgetTrails() {
	for id, t := range l.trails {
		if t.endedAt != 0 && l.now-t.endedAt > 2*l.config.HoldTimeout {
			t.forgotten = true
			delete(l.trails, id)
		}
	}
}

// heardBy reports whether x has heard this marker or a later one of its trail.
func (m mark) heardBy(x *listener) bool {
	for _, h := range m.trail.heard {
		if h.by == x {
			return h.number >= m.number
		}
	}
	return false
}

func (t *trail) hear(x *listener, number uint64) {
	for i := range t.heard {
		if h := &t.heard[i]; h.by == x {
			h.number = max(h.number, number)
			return
		}
	}
	t.heard = slices.DeleteFunc(t.heard, func(h hearing) bool { return h.by.retired })
	t.heard = append(t.heard, hearing{x, number})
}

// newMarker returns a trail's next marker, and its command, which is valid until the next call.
func (l *loop) newMarker(t *trail) (mark, resp.Command) {
	m := mark{t, l.nextMarker}
	l.nextMarker++
	var digits [41]byte
	payload := strconv.AppendUint(append(strconv.AppendUint(digits[:0], t.id, 10), ':'), m.number, 10)
	l.scratch = redcon.AppendBulk(append(l.scratch[:0], l.publish...), payload)
	return m, l.scratch
}

// markBefore sees to it that a marker closely precedes r, if r may write.
// Any earlier marker of the link would be as sound, only less often missing.
func (s *session) markBefore(k *link, r *request) {
	switch kind := r.spec.Kind; {
	case s.readPort || k.sealed():
	case kind == commands.Multi || kind == commands.Caching:
		// No marker can come between these and the commands that they apply to.
		if k.owesMarker || !k.marked && leadsToWrite(s.waiting.head, kind == commands.Multi) {
			k.mark()
		}
	case r.effect == commands.Write && !k.marked && (kind != commands.Blocking || s.config.Durable):
		k.mark()
	}
	r.leading = mark{k.trail, k.lastMarker}
}

// leadsToWrite looks at the next command, or the next transaction, which may not have arrived yet.
func leadsToWrite(r *request, inMulti bool) bool {
	for ; r != nil; r = r.next {
		switch kind := r.spec.Kind; {
		case r.spec.Effect&commands.Write != 0:
			return true
		case kind == commands.Multi && !inMulti:
			inMulti = true
		case !inMulti || kind == commands.Exec || kind == commands.Discard:
			return false
		}
	}
	return true
}

// markAfter ends a batch that has durable writes.
func (k *link) markAfter() {
	if k.owesMarker && !k.sealed() {
		k.mark()
	}
}

func (k *link) mark() {
	k.marked, k.owesMarker, k.lastMarker = true, false, 0
	if k.config.DisableMarkers || k.now < k.pool.forbiddenUntil {
		return
	}
	r := k.newRequest(fromMarker)
	var wire resp.Command
	r.leading, wire = k.newMarker(k.trail)
	k.lastMarker = r.leading.number
	k.send(r, wire)
}

// publishing is what is known of a profile's right to publish markers on one server.
type publishing struct {
	acked, denied  uint64 // the highest marker that was accepted, and refused
	forbiddenUntil moment
	testing        *link // carries a marker whose reply a session is waiting for
	testAt         moment
}

func (p *publishing) mayPublish() bool { return p.acked > p.denied }

func (k *link) markerAnswered(marker *request) {
	p, number := k.pool, marker.leading.number
	if p.testing == k {
		p.testing = nil
		k.wakeStalled()
	}
	if !isError(marker.reply) {
		p.acked = max(p.acked, number)
		return
	}
	p.denied = max(p.denied, number)
	if k.lastMarker == number {
		k.lastMarker = 0
	}
	for r := k.inFlight.head; r != nil && r.leading.number <= number; r = r.nextOnLink {
		r.leading.number = 0
	}
	if !hasPrefix(marker.reply, "-NOPERM") && !hasPrefix(marker.reply, "-ERR unknown command") {
		return
	}
	p.forbiddenUntil = k.now + forbiddenFor
	consequence := "writes left unanswered by a failover get -UNCERTAIN"
	if k.config.Durable {
		p.forbiddenUntil, consequence = k.now+time.Second, "durable mode refuses its writes"
	}
	k.warnOnce("user "+p.profile.user, "a Redis user may not publish markers, so "+consequence,
		"user", p.profile.user, "needs", "+publish &"+MarkerChannels)
}

// testPublishing reports whether the session's user could publish on srv at some
// time since marker number since, and finds out if that is not known.
func (s *session) testPublishing(srv *server, since uint64) (allowed, known bool) {
	p := s.poolOn(srv)
	switch {
	case s.now < p.forbiddenUntil || !s.profile.loggedIn:
		return false, true
	case p.mayPublish() && p.acked >= since:
		return true, true
	case p.testing != nil && !p.testing.closed || s.now < p.testAt:
		return false, false
	}
	if k, _ := p.sharedLink(s); k != nil {
		p.testing, p.testAt = k, s.now+tickEvery/2
		k.mark()
	}
	return false, false
}

func (l *loop) warnOnce(about, message string, args ...any) {
	const most = 1024
	if !l.warned[about] && len(l.warned) < most {
		l.warned[about] = true
		l.log.Warn(message, args...)
	}
}
