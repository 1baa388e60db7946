package links

import (
	"math"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// A role is what a link is being used for.
type role uint8

const (
	idle      role = iota // waits in its pool
	shared                // takes requests of any client with its profile
	owned                 // takes those of one client
	returning             // takes none, and goes back to its pool when its replies are in
	finishing             // takes none, and waits for Redis to hang up
	closed
)

// A Link is a connection to Redis that carries clients' commands, under their login.
type Link struct {
	set      *Set
	turn     *world.Turn
	pool     *Pool
	identity upstream.Identity
	index    int // in the Set
	role     role
	owner    Client // also while it is finishing or closed

	socket          world.Socket
	out             buffer.Outbox
	queued, written uint64 // bytes, since it was opened
	calls           calls
	asking          int          // calls of Ask that are in flight
	activeAt        world.Moment // when it last made progress
	remindAt        world.Moment

	reading
	marking
	fencing

	spoilt     bool // it has had state that no other client may inherit
	congesting bool // it was shared, and has kept its users waiting
	tunnel     bool
	hungUp     bool
	isUnsent   bool
	ending     Ending
}

// Pool returns the links that this one could stand in for.
func (k *Link) Pool() *Pool { return k.pool }

// Server returns the process that the link leads to.
func (k *Link) Server() *Server { return k.pool.server }

// Identity returns what that process said when the link was opened.
func (k *Link) Identity() upstream.Identity { return k.identity }

// Idle reports whether nothing is in flight.
func (k *Link) Idle() bool { return k.calls.len == 0 && k.flow == Keep }

func (k *Link) lingers() bool { return k.owner != nil && k.owner.Lingers() }

// spent reports whether its server is retired, and nobody has a use for it.
func (k *Link) spent() bool { return k.Server().retired && k.Idle() && !k.lingers() }

// Asking reports whether a call of Ask is in flight.
func (k *Link) Asking() bool { return k.asking > 0 }

// Backlog returns the bytes that wait to be written.
func (k *Link) Backlog() int { return k.out.Len() }

// Spoil keeps the link from ever being another client's.
func (k *Link) Spoil() { k.spoilt = true }

// Spoilt reports whether Spoil has been called.
func (k *Link) Spoilt() bool { return k.spoilt }

// Send adds a request to the batch that goes out at the end of this turn. A large
// one is not copied: it must go on an owned link, and stay unchanged while that has it in flight.
func (k *Link) Send(client Client, wire []byte, traits Traits) {
	c := k.add(wire)
	c.client, c.Traits = client, traits
	if traits.More > 0 {
		c.end -= uint64(len(wire) - 1) // Redis may answer its first commands before the last is written.
	}
	if traits.Partial {
		c.end = math.MaxUint64
	} else if traits.Fenced {
		k.addFence(c)
	}
}

// Remind has the owner woken at this time, if a request is in flight then. Zero is never.
func (k *Link) Remind(at world.Moment) {
	if k.remindAt = at; at != 0 {
		k.turn.TickBy(at)
	}
}

// Upload takes over the next pooled piece of a Partial request.
func (k *Link) Upload(piece []byte, last bool) {
	c := k.calls.at(k.calls.len - 1)
	c.size += len(piece)
	if k.Give(piece); last {
		c.end, c.Partial = k.queued, false
		if c.Fenced {
			k.addFence(c)
		}
	}
}

// Ask sends a command of the proxy's own. onReply is not called if the link ends first.
func (k *Link) Ask(cmd resp.Command, traits Traits, onReply func(reply []byte)) {
	c := k.add(cmd)
	c.onReply, c.Traits = onReply, traits
	k.asking++
}

// Tunnel stops matching replies on an idle, owned link. All that it reads goes to Client.Piece.
func (k *Link) Tunnel() { k.tunnel, k.spoilt = true, true }

// Give takes over pooled bytes to be written as they are.
func (k *Link) Give(data []byte) {
	k.queued += uint64(len(data))
	k.out.Give(&k.turn.Buffers, data)
	k.flushSoon()
}

func (k *Link) add(wire []byte) *call {
	k.write(wire)
	c := k.calls.push()
	c.sentAt, c.size, c.end = k.turn.Now, len(wire), k.queued
	return c
}

func (k *Link) write(wire []byte) {
	if k.queued += uint64(len(wire)); len(wire) > 0 {
		k.out.Lend(&k.turn.Buffers, wire)
	}
	k.flushSoon()
}

func (k *Link) flushSoon() {
	if !k.isUnsent {
		k.isUnsent = true
		k.set.unsent = append(k.set.unsent, k)
	}
}

func (k *Link) flush() {
	defer k.contain()
	if k.role == closed {
		k.out.Reset(&k.turn.Buffers)
		k.isUnsent = false
		return
	}
	k.endBatch()
	k.isUnsent = false
	n, err := k.out.Flush(&k.turn.Buffers, k.socket)
	if c := k.calls.head(); n > 0 && c != nil && c.end > k.written {
		k.activeAt = k.turn.Now
	}
	if k.written += uint64(n); err != nil {
		// Redis may have said why. Reading finds that, and then the end.
		k.out.Reset(&k.turn.Buffers)
		k.socket.CloseWrite()
		k.hungUp, k.broken = true, true
	}
	if k.role == finishing && k.out.Len() == 0 {
		k.socket.CloseWrite()
	}
	if k.owner != nil && n > 0 && (k.tunnel || k.uploading()) {
		k.owner.Wake()
	}
	k.turn.TickSoon()
	k.Watch()
}

func (k *Link) uploading() bool { return k.calls.len > 0 && k.calls.at(k.calls.len-1).Partial }

// HangUp passes a client's hang-up on, so that Redis treats it as it would directly.
func (k *Link) HangUp() {
	if k.role != finishing && k.role != closed {
		k.become(finishing)
		k.spoilt, k.ending, k.activeAt = true, Finished, k.turn.Now
		k.flushSoon()
	}
}

// Close ends the link. Whatever was in flight goes back to its clients in Set.Reap.
func (k *Link) Close() {
	if k.role == closed {
		return
	}
	k.become(closed)
	k.socket.Abort()
	k.out.Reset(&k.turn.Buffers)
	k.trail.End(k.turn.Now)
	k.set.ended = append(k.set.ended, k)
}

// reap tells the clients of a closed link.
func (k *Link) reap() {
	k.in.Reset(&k.turn.Buffers)
	for ; k.calls.len > 0; k.calls.pop() {
		if c := k.calls.head(); c.client != nil {
			c.client.Lost(k, c.end <= k.written)
		}
	}
	if owner := k.owner; owner != nil {
		k.owner = nil
		owner.Unlinked(k, k.ending)
	}
}

// contain, when deferred, makes a panic cost this link alone.
func (k *Link) contain() {
	if recovered := recover(); recovered != nil {
		k.turn.NotePanic("closing a link to Redis", recovered)
		k.Close()
	}
}
