package proof

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// listenerGrace is how long a listener outlasts its replica's place in the route.
// The one on a replica that has just been promoted is the one that matters most.
const listenerGrace = 5 * time.Second

// A listener hears the markers that one replica applies, over one connection.
// It is never reconnected but replaced, so it knows that it has missed nothing.
type listener struct {
	book     *Book
	target   upstream.Target
	listedAt world.Moment // when the route last had its replica
	confirms bool

	socket  world.Socket // nil until it is subscribed
	in      buffer.Inbox
	scanner resp.ReplyScanner
	scanned int

	// since is the lowest marker number that it cannot have missed, or 0 if there is no telling.
	since     uint64
	retired   bool
	failures  int
	replaceAt world.Moment
}

// Tend keeps a listener on every replica of the view, and lets go of the others unless one may be needed.
func (b *Book) Tend(needed bool) {
	now := b.turn.Now
	b.watchFlow()
	for _, x := range b.listeners {
		x.confirms = false
	}
	for _, replica := range b.view.Replicas {
		if b.config.Disabled || replica.RunID == b.view.Master.RunID {
			continue
		}
		i := slices.IndexFunc(b.listeners, func(x *listener) bool { return x.target.RunID == replica.RunID })
		if i < 0 {
			i, b.listeners = len(b.listeners), append(b.listeners, b.listen(replica.Target, 0))
		} else if old := b.listeners[i]; old.retired && now >= old.replaceAt {
			b.listeners[i] = b.listen(replica.Target, old.failures)
		} else if old.retired {
			b.turn.TickSoon()
		}
		b.listeners[i].listedAt, b.listeners[i].confirms = now, replica.Confirms
	}
	b.listeners = slices.DeleteFunc(b.listeners, func(x *listener) bool {
		if now-x.listedAt > listenerGrace && !needed {
			x.hangUp()
			return true
		}
		x.watch(world.Readable)
		return false
	})
}

// Listeners returns the number of replicas on which markers are being heard.
func (b *Book) Listeners() (count int) {
	for _, x := range b.listeners {
		if x.socket != nil {
			count++
		}
	}
	return count
}

// Close ends every listener.
func (b *Book) Close() {
	for _, x := range b.listeners {
		x.hangUp()
	}
}

func (b *Book) listen(target upstream.Target, failures int) *listener {
	x := &listener{book: b, target: target, failures: failures}
	channel, tracks := b.channel, false
	b.network.Connect(b.ctx, target, func(c *upstream.Conn) error {
		// A full resync skips markers. A tracking client is told of one, in order with its messages.
		replies, err := c.Ask(resp.NewCommand("HELLO", "3"), resp.NewCommand("CLIENT", "TRACKING", "ON"))
		if err != nil {
			return err
		}
		tracks = !replies[0].IsError() && !replies[1].IsError()
		return subscribe(c, channel)
	}, func(socket world.Socket, conn *upstream.Conn, err error) {
		var refusal upstream.ReplyError
		if errors.As(err, &refusal) && !refusal.Busy() && !refusal.TurnedAway() || err == nil && !tracks {
			b.turn.WarnOnce("replica "+target.Addr, "the sidecar's login cannot follow markers on a replica",
				slog.String("addr", target.Addr), slog.String("needs", "+subscribe +client|tracking &"+ChannelPrefix+"*"))
		}
		switch {
		case err != nil:
			x.hangUp()
		case x.retired:
			socket.Abort()
		default:
			x.start(socket, conn.Unread(), tracks)
		}
	})
	return x
}

// subscribe returns once the subscription is in force. An invalidation can come first.
func subscribe(c *upstream.Conn, channel string) error {
	replies, err := c.Ask(resp.NewCommand("SUBSCRIBE", channel))
	switch {
	case err != nil:
		return err
	case replies[0].IsError():
		return upstream.ReplyError(replies[0].Text)
	case replies[0].Item(0).String() != "subscribe":
		return errors.New("the replica is loading its data")
	}
	return nil
}

func (x *listener) start(socket world.Socket, unread []byte, tracks bool) {
	turn := x.book.turn
	x.socket, x.failures = socket, 0
	if tracks {
		x.since = x.book.newNumber()
	}
	socket.Attach(x)
	for rest := bytes.NewReader(unread); rest.Len() > 0; {
		_, _ = x.in.Fill(&turn.Buffers, rest, 0)
	}
	x.watch(world.Readable)
	turn.News = true
}

func (x *listener) watch(what world.Readiness) {
	if x.socket != nil && x.socket.Watch(what) != nil {
		x.hangUp()
	}
}

// Ready implements world.Handler.
func (x *listener) Ready(world.Readiness) {
	b, turn := x.book, x.book.turn
	n, err := x.in.Fill(&turn.Buffers, x.socket, 0)
	for err == nil && len(x.in.Bytes()) > x.scanned {
		var size int
		var whole bool
		size, whole, err = x.scanner.Scan(x.in.Bytes()[x.scanned:])
		if x.scanned += size; whole {
			x.hear(x.in.Bytes()[:x.scanned])
			x.in.Skip(&turn.Buffers, x.scanned)
			x.scanned = 0
		}
	}
	switch {
	case err != nil:
		x.hangUp()
	case b.Durable() || b.inquiring != nil || b.inquiry != nil && turn.Now-b.inquiry.doneAt < hearingPatience:
		turn.News = true
	case n < buffer.Large/2:
		// Nobody is waiting for markers, so they can pile up until the next tick.
		x.watch(0)
		turn.TickSoon()
	}
}

func (x *listener) hear(frame []byte) {
	kind, words := resp.FirstWord(frame)
	switch string(kind) {
	case "invalidate":
		if x.since != 0 {
			x.since = x.book.newNumber()
		}
	case "message":
		_, words = resp.NextWord(words)
		payload, _ := resp.NextWord(words)
		id, number, _ := bytes.Cut(payload, []byte(":"))
		trailID, _ := resp.ParseInt(id)
		n, ok := resp.ParseInt(number)
		if t := x.book.trails[uint64(trailID)]; t != nil && ok {
			t.hear(x, uint64(n))
			if x.target.RunID != x.book.view.Master.RunID {
				x.book.flow.hear(uint64(n), x.book.turn.Now)
			}
		}
	}
}

func (x *listener) hangUp() {
	turn := x.book.turn
	if x.socket != nil {
		x.socket.Abort()
		x.in.Reset(&turn.Buffers)
	}
	x.socket, x.retired, x.since = nil, true, 0
	x.replaceAt = turn.Now + min(world.Tick<<min(x.failures, 8), 2*time.Second)
	x.failures++
	turn.TickSoon()
}
