package links

import (
	"errors"
	"io"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/fence"
	"mooring/proxy/internal/world"
)

// reading is where a link is in the frame that it is reading.
type reading struct {
	in      buffer.Inbox
	scanner resp.ReplyScanner
	scanned int  // bytes of the inbox that belong to the frame
	whole   bool // and they are the last of it
	flow    Flow
	pushing bool // the frame that is not being kept is a push
	broken  bool // a write has failed, so the end that follows is not Redis's doing
	// heldBack says that Redis has had to buffer for it. If it closes the link for that, a write draws a reset.
	heldBack bool
}

// Watch tells the poller what the link is waiting for.
func (k *Link) Watch() {
	if k.role == closed {
		return
	}
	what := world.HungUp
	if k.wantsInput() {
		what |= world.Readable
	} else {
		k.heldBack = true
	}
	if k.out.Len() > 0 && !k.isUnsent {
		what |= world.Writable
	}
	if k.socket.Watch(what) != nil {
		k.Close()
	}
}

// wantsInput is false for a client that is behind, if nobody else has to wait for it.
// That leaves the buffering and its limits to Redis.
func (k *Link) wantsInput() bool {
	switch {
	case k.hungUp:
		return true
	case k.owner != nil:
		return !k.owner.BackedUp() || k.Server().retired && k.flow == Keep && !k.tunnel
	case k.flow == Stream:
		client := k.calls.head().client
		return !client.BackedUp() || k.ServesOthersThan(client)
	}
	return true
}

// ServesOthersThan reports whether another client has a request in flight.
func (k *Link) ServesOthersThan(client Client) bool {
	for i := range k.calls.len {
		if other := k.calls.at(i).client; other != nil && other != client {
			return true
		}
	}
	return false
}

// Unread returns the memory that the link uses for a reply to this client.
func (k *Link) Unread(client Client) int {
	if c := k.calls.head(); k.owner == client || c != nil && c.client == client {
		return k.in.Size()
	}
	return 0
}

// Ready implements world.Handler.
func (k *Link) Ready(ready world.Readiness) {
	defer k.contain()
	if ready&world.HungUp != 0 {
		k.hungUp = true
	}
	if ready&world.Writable != 0 {
		k.flushSoon()
	}
	if ready&(world.Readable|world.HungUp) != 0 && k.wantsInput() {
		k.read()
	}
}

func (k *Link) read() {
	expected := 0
	if k.flow == Keep && k.scanned > 0 {
		expected = k.scanned + k.scanner.Needs()
	}
	n, err := k.in.Fill(&k.turn.Buffers, k.socket, expected)
	switch {
	case err != nil:
		if k.role != finishing && (k.heldBack || errors.Is(err, io.EOF) && !k.broken) {
			k.ending = Cut
		}
		k.Close()
	case n > 0:
		k.activeAt = k.turn.Now
		k.Resume()
	}
}

// Resume passes on what has been read, and asks again about a large frame.
func (k *Link) Resume() {
	if k.tunnel && k.owner != nil && len(k.in.Bytes()) > 0 {
		k.owner.Piece(k.in.Take(&k.turn.Buffers, len(k.in.Bytes())), true)
	}
	for more := true; more && k.role != closed && len(k.in.Bytes()) > 0; {
		more = k.nextFrame()
	}
	if k.role != closed && (k.role == returning && k.Idle() || k.spent()) {
		k.pool.takeBack(k)
	} else if k.flow == Stream {
		k.Watch()
	}
}

// nextFrame passes on one frame, and reports false if that has to wait for more bytes.
func (k *Link) nextFrame() bool {
	if !k.whole {
		n, whole, err := k.scanner.Scan(k.in.Bytes()[k.scanned:])
		if k.scanned, k.whole = k.scanned+n, whole; err != nil {
			k.outOfStep()
			return false
		}
	}
	if !k.whole {
		k.passPiece()
		return false
	}
	c, push := k.calls.head(), k.isPush()
	var frame []byte
	switch {
	case push && k.owner == nil:
		k.outOfStep()
		return false
	case !push && c.More > 0 && c.end <= k.written && k.flow == Keep && isPlain(k.in.Bytes()[:k.scanned]) && c.client.TakesRun():
		k.passRun(c)
		return true
	case !push && c.fence.Form != fence.None:
		if frame = k.takeFenced(); frame == nil {
			return false
		}
	default:
		frame = k.in.Take(&k.turn.Buffers, k.scanned)
	}
	if k.flow != Keep {
		k.flowOn(frame, true)
		frame = nil
	}
	k.scanned, k.whole, k.flow = 0, false, Keep
	if !push {
		k.answer(frame)
	} else if frame != nil {
		k.owner.Pushed(frame)
	}
	return true
}

// passRun passes on the frame that has been scanned, with all plain replies to the same call that follow it.
func (k *Link) passRun(c *call) {
	input, size, count := k.in.Bytes(), k.scanned, 1
	for ; count <= c.More; count++ {
		var scanner resp.ReplyScanner
		n, whole, _ := scanner.Scan(input[size:])
		if !whole || !isPlain(input[size:size+n]) {
			break
		}
		size += n
	}
	client := c.client
	c.More -= count - 1
	k.calls.pop()
	k.scanned, k.whole = 0, false
	client.RunReplied(k.in.Take(&k.turn.Buffers, size), count)
}

func isPlain(frame []byte) bool {
	return len(frame) < buffer.Large && frame[0] != '>' && !resp.IsError(frame)
}

func (k *Link) isPush() bool {
	c := k.calls.head()
	switch {
	case k.flow != Keep:
		return k.pushing
	case c == nil:
		return true
	case k.owner == nil:
		return k.in.Bytes()[0] == '>'
	}
	return k.owner.IsPush(k.in.Bytes()[:k.scanned], c.Confirmed)
}

func (k *Link) reader() Client {
	if k.pushing {
		return k.owner
	}
	return k.calls.head().client
}

// passPiece lets go of the start of a large frame, if its client does not want it whole.
func (k *Link) passPiece() {
	if size := k.scanned + k.scanner.Needs(); k.flow == Keep && size >= buffer.Large && k.scanned >= leastPiece {
		if k.pushing = k.isPush(); k.reader() != nil {
			k.flow = k.reader().Large(k, size, k.pushing)
		}
		if k.flow != Keep && k.role == shared && k.pool.canReplaceShared() {
			k.become(returning)
		}
	}
	if k.flow != Keep && k.scanned > 0 {
		k.flowOn(k.in.Take(&k.turn.Buffers, k.scanned), false)
		k.scanned = 0
	}
}

// leastPiece is enough of a frame to tell a push from a reply.
const leastPiece = 32

func (k *Link) flowOn(piece []byte, last bool) {
	if k.flow == Stream {
		k.reader().Piece(piece, last)
	} else {
		k.turn.Buffers.Put(piece)
	}
}

// answer gives a frame, which it takes over, to the oldest call.
func (k *Link) answer(frame []byte) {
	c := k.calls.head()
	// Redis hangs up after a protocol error, and sends it before it has read the whole request.
	last := c.end > k.written || !c.Fenced && resp.HasPrefix(frame, "-ERR Protocol error: ")
	if last {
		k.out.Reset(&k.turn.Buffers)
	}
	if c.client != nil {
		if !c.client.Replied(k, frame, last && k.owner != nil) {
			k.calls.pop()
		}
	} else {
		own := *c
		k.calls.pop()
		k.answerOwn(own, frame)
	}
	if last {
		k.Close()
	}
}

func (k *Link) answerOwn(c call, frame []byte) {
	switch {
	case c.marker != 0:
		k.markerAnswered(c.marker, frame)
	case c.backstop:
		k.backstop = fence.Fence{}
	case c.onReply != nil:
		k.asking--
		if k.owner != nil {
			k.owner.Wake()
		}
		c.onReply(frame)
	}
	k.turn.Buffers.Put(frame)
}
