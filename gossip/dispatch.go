package gossip

import (
	"context"
	"slices"
)

// dispatcher is the one goroutine that calls the handler. Changes of membership
// are not queued: it compares the roster with what it last reported, so none is
// lost and none piles up, however slow the handler is.
type dispatcher struct {
	*Node
	inbox    *inbox
	handler  Handler
	reported map[string]member

	// recent holds the last message IDs, for a message that came by UDP and TCP.
	recent     [256]uint64
	next       int
	unreadable throttle
}

func newDispatcher(n *Node, in *inbox, handler Handler) *dispatcher {
	return &dispatcher{Node: n, inbox: in, handler: handler, reported: map[string]member{}}
}

func (d *dispatcher) run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case b := <-d.inbox.queue:
			d.receive(b)
		case <-d.roster.changed:
			// A member's last words come before the report of its leaving.
			for range len(d.inbox.queue) {
				d.receive(<-d.inbox.queue)
			}
			d.reportChanges()
		}
	}
}

func (d *dispatcher) receive(b []byte) {
	d.inbox.release(b)
	e, err := decodeEnvelope(b)
	if err != nil {
		if d.unreadable.allow() {
			d.log.Warn("gossip ignored a message", "reason", err)
		}
		return
	}
	switch e.kind {
	case kindReceipt:
		d.courier.received(e)
	case kindNews:
		if sender, ok := d.roster.find(e.sender); ok {
			d.courier.sendReceipt(sender, e.id)
			d.reportSeen(sender)
		}
		if !slices.Contains(d.recent[:], e.id) {
			d.recent[d.next] = e.id
			d.next = (d.next + 1) % len(d.recent)
			d.handler.News(e.body)
		}
	}
}

func (d *dispatcher) reportChanges() {
	live := d.roster.members()
	for name, m := range d.reported {
		if _, ok := live[name]; !ok {
			delete(d.reported, name)
			d.reportLost(m, live)
		}
	}
	for _, m := range live {
		d.reportSeen(m)
	}
}

func (d *dispatcher) reportSeen(m member) {
	if d.reported[m.name] == m {
		return
	}
	d.reported[m.name] = m
	card, ok := decodeMeta(m.meta)
	if !ok {
		d.log.Warn("gossip ignores a member", "addr", m.addr, "reason", errVersion)
		return
	}
	d.handler.PeerSeen(card)
}

func (d *dispatcher) reportLost(lost member, live map[string]member) {
	// It may only be cut off, and memberlist never looks for the dead again.
	d.joiner.remember(lost.addr, peerMemory)
	for _, m := range live {
		if m.meta == lost.meta {
			return // it has restarted, and only its former name has died
		}
	}
	if card, ok := decodeMeta(lost.meta); ok {
		d.handler.PeerLost(card)
	}
}
