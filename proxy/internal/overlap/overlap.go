// Package overlap joins two subscriptions to one stream of messages, so that a subscriber
// can go from one node to another and get each message once. It knows nothing of links.
//
// The old subscription is passed on as it comes, and the new one is kept back. If both
// deliver the same cut, the join is there, and is exact. Otherwise it goes by content,
// and may take a message for the copy of an identical one.
package overlap

import (
	"bytes"
	"hash/maphash"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
)

// entrySize is about what is spent on each message beside its bytes.
const entrySize = 32

var seed = maphash.MakeSeed()

// An Overlap is what both subscriptions have brought since the new one was asked for. The zero value is empty.
type Overlap struct {
	passed map[uint64]int // how often each message of the old one came, by its hash
	kept   [][]byte       // pooled
	size   int

	oldCut, newCut bool
	// Counts of the kept messages: before the cut, before Mark, and those that the old one is known to have had.
	beforeCut, marked, had int
}

// Size returns the memory in use.
func (o *Overlap) Size() int { return o.size }

// Passed notes a message of the old subscription.
func (o *Overlap) Passed(frame []byte) {
	if o.passed == nil {
		o.passed = map[uint64]int{}
	}
	o.passed[maphash.Bytes(seed, frame)]++
	o.size += entrySize
}

// Keep takes over a message of the new one.
func (o *Overlap) Keep(frame []byte) {
	o.kept = append(o.kept, frame)
	o.size += cap(frame) + entrySize
}

// CutOld notes the cut on the old subscription, of which nothing more may be passed on.
func (o *Overlap) CutOld() { o.oldCut = true }

// CutNew notes a cut on the new one. Only the first counts.
func (o *Overlap) CutNew() {
	if !o.newCut {
		o.newCut, o.beforeCut = true, len(o.kept)
	}
}

// Uncut says that the old subscription may have skipped messages on its way to the cut.
func (o *Overlap) Uncut() { o.oldCut = false }

// Mark notes how far the new subscription has come.
func (o *Overlap) Mark() { o.marked = len(o.kept) }

// CaughtUp says that the old one has come as far. It may have had some of those before the overlap began.
func (o *Overlap) CaughtUp() { o.had = o.marked }

// Cuts reports which of the two have had the cut.
func (o *Overlap) Cuts() (old, next bool) { return o.oldCut, o.newCut }

// Join hands over, in order, the messages that were kept and have not been passed on. It leaves the Overlap empty.
func (o *Overlap) Join(pool *buffer.Pool, deliver func(frame []byte)) {
	exact := o.oldCut && o.newCut
	for i, frame := range o.kept {
		hash := maphash.Bytes(seed, frame)
		switch {
		case exact && i >= o.beforeCut:
			deliver(frame)
		case o.passed[hash] > 0:
			o.passed[hash]--
			pool.Put(frame)
		case (exact || i < o.had) && !onlyFromAMaster(frame):
			pool.Put(frame)
		default:
			deliver(frame)
		}
	}
	*o = Overlap{}
}

// Discard empties it.
func (o *Overlap) Discard(pool *buffer.Pool) { o.Join(pool, pool.Put) }

// onlyFromAMaster reports whether a frame announces an expiry or an eviction. A replica calls either a deletion.
func onlyFromAMaster(frame []byte) bool {
	kind, words := resp.FirstWord(frame)
	if string(kind) == "pmessage" {
		_, words = resp.NextWord(words)
	}
	channel, words := resp.NextWord(words)
	var event []byte
	if resp.HasPrefix(channel, "__keyspace@") {
		event, _ = resp.NextWord(words)
	} else if resp.HasPrefix(channel, "__keyevent@") {
		event = channel[bytes.LastIndexByte(channel, ':')+1:]
	}
	return string(event) == "expired" || string(event) == "evicted" || string(event) == "hexpired"
}
