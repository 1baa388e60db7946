package links

import (
	"mooring/proxy/internal/fence"
	"mooring/proxy/internal/world"
)

// A call is a request that a link owes a reply to.
type call struct {
	client  Client             // nil for the proxy's own
	onReply func(reply []byte) // for Ask
	marker  uint64             // its number, if it is a marker
	sentAt  world.Moment
	size    int
	end     uint64 // where it ends in the link's byte stream
	fence   fence.Fence
	Traits
	backstop bool // it is the strict fence that the link is waiting for
	counted  bool // the link is known to be in step past it
}

// calls is a queue in a ring, whose size is a power of two.
type calls struct {
	ring       []call
	first, len int
}

// at returns the call at a place in the queue, or nil. It is valid until the next push.
func (q *calls) at(place int) *call {
	if place >= q.len {
		return nil
	}
	return &q.ring[(q.first+place)&(len(q.ring)-1)]
}

func (q *calls) head() *call { return q.at(0) }

func (q *calls) push() *call {
	if q.len == len(q.ring) {
		grown := make([]call, max(4, 2*q.len))
		copy(grown[copy(grown, q.ring[q.first:]):], q.ring[:q.first])
		q.ring, q.first = grown, 0
	}
	q.len++
	return q.at(q.len - 1)
}

// pop strikes one reply off the oldest call.
func (q *calls) pop() {
	if c := &q.ring[q.first]; c.More > 0 {
		c.More--
		return
	}
	q.ring[q.first] = call{}
	q.first, q.len = (q.first+1)&(len(q.ring)-1), q.len-1
}
