package links

import (
	"log/slog"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/world"
)

// forbiddenFor is how long a user who may not publish is left without markers.
const forbiddenFor = time.Minute

// marking is a link's part in the markers.
type marking struct {
	trail      *proof.Trail
	lastMarker uint64
	refused    uint64 // the latest marker that Redis refused
	marked     bool   // the batch being filled has a marker
	owesMarker bool   // a durable write has no marker after it yet
}

// Mark sends a marker now.
func (k *Link) Mark() {
	k.marked, k.owesMarker, k.lastMarker = true, false, 0
	if k.set.book.Disabled() || k.turn.Now < k.pool.forbiddenUntil {
		return
	}
	m, wire := k.set.book.NewMarker(k.trail)
	k.lastMarker = m.Number
	k.add(wire).marker = m.Number
}

// Marked reports whether the batch being filled has a marker.
func (k *Link) Marked() bool { return k.marked }

// OweMarker has a marker follow what has been sent, as soon as one can.
func (k *Link) OweMarker() { k.owesMarker = true }

// OwesMarker reports whether that is still to be done.
func (k *Link) OwesMarker() bool { return k.owesMarker }

// Marks returns the latest marker that was sent, and the earliest that can come next.
func (k *Link) Marks() (leading, trailing proof.Mark) {
	return proof.Mark{Trail: k.trail, Number: k.lastMarker}, proof.Mark{Trail: k.trail, Number: k.set.book.Next()}
}

// Vouch returns the leading marker of the oldest request, or none if Redis is known to have refused it.
func (k *Link) Vouch(leading proof.Mark) proof.Mark {
	if leading.Number <= k.refused {
		leading.Number = 0
	}
	return leading
}

// Sealed reports whether a marker sent now would be taken as part of the owner's commands.
func (k *Link) Sealed() bool {
	return k.owner != nil && (k.tunnel || k.uploading() || k.owner.Sealed())
}

func (k *Link) endBatch() {
	if k.owesMarker && !k.Sealed() {
		k.Mark()
	}
	k.marked = false
}

func (k *Link) markerAnswered(number uint64, reply []byte) {
	p := k.pool
	if p.testing == k {
		p.testing, k.turn.News = nil, true
	}
	if !resp.IsError(reply) {
		p.acked = max(p.acked, number)
		k.set.book.Accepted(proof.Mark{Trail: k.trail, Number: number})
		return
	}
	p.denied, k.refused = max(p.denied, number), number
	if !resp.HasPrefix(reply, "-NOPERM") && !resp.HasPrefix(reply, "-ERR unknown command") {
		return
	}
	p.forbiddenUntil = k.turn.Now + forbiddenFor
	consequence := "writes left unanswered by a failover get -UNCERTAIN"
	if k.set.book.Durable() {
		p.forbiddenUntil, consequence = k.turn.Now+time.Second, "durable mode refuses its writes"
	}
	k.turn.WarnOnce("user "+p.profile.User, "a Redis user may not publish markers, so "+consequence,
		slog.String("user", p.profile.User), slog.String("needs", proof.Needs))
}

// publishing is what is known of a profile's right to publish markers on one server.
type publishing struct {
	acked, denied  uint64 // the highest marker that was accepted, and refused
	forbiddenUntil world.Moment
	testing        *Link // carries a marker whose reply a client is waiting for
	testAt         world.Moment
}

// MayPublish reports whether the latest marker that was answered was accepted.
func (p *Pool) MayPublish() bool { return p.acked > p.denied }

// TestPublishing reports whether the pool's user could publish at some time since
// the marker number since, and finds out if that is not known.
func (p *Pool) TestPublishing(since uint64, asker Client) (allowed, known bool) {
	now := p.turn.Now
	switch {
	case now < p.forbiddenUntil || !p.profile.LoggedIn:
		return false, true
	case p.MayPublish() && p.acked >= since:
		return true, true
	case p.testing != nil && p.testing.role != closed || now < p.testAt:
		return false, false
	}
	if k, _ := p.Shared(asker); k != nil {
		p.testing, p.testAt = k, now+world.Tick/2
		k.Mark()
	}
	return false, false
}
