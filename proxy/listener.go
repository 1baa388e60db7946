package proxy

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/poll"
	"mooring/proxy/internal/upstream"
)

// listenerGrace is how long a listener outlasts its replica's place in the route.
// The one on a replica that has just been promoted is the one that matters most.
const listenerGrace = 5 * time.Second

// A listener hears the markers that one replica applies, over one connection.
// It is never reconnected but replaced, so it knows that it has missed nothing.
type listener struct {
	*loop
	target   upstream.Target
	listedAt moment // when the route last had its replica
	confirms bool

	socket  *poll.Socket // nil until it is subscribed
	in      buffer.Inbox
	scanner resp.ReplyScanner
	scanned int

	// since is the lowest marker number that it cannot have missed, or 0 if there is no telling.
	since     uint64
	retired   bool
	failures  int
	replaceAt moment
}

// tendListeners keeps a listener on every replica that could become master.
func (l *loop) tendListeners() {
	for _, x := range l.listeners {
		x.confirms = false
	}
	for _, replica := range l.route.Replicas {
		if l.config.DisableMarkers || !replica.Promotable && !replica.Confirms || replica.RunID == l.route.RunID {
			continue
		}
		target := upstream.Target{Addr: replica.Addr, RunID: replica.RunID}
		i := slices.IndexFunc(l.listeners, func(x *listener) bool { return x.target.RunID == target.RunID })
		if i < 0 {
			i, l.listeners = len(l.listeners), append(l.listeners, l.listen(target, 0))
		} else if old := l.listeners[i]; old.retired && l.now >= old.replaceAt {
			l.listeners[i] = l.listen(target, old.failures)
		} else if old.retired {
			l.tickSoon()
		}
		l.listeners[i].listedAt, l.listeners[i].confirms = l.now, replica.Confirms
	}
	l.listeners = slices.DeleteFunc(l.listeners, func(x *listener) bool {
		if l.now-x.listedAt > listenerGrace && len(l.stalled) == 0 {
			x.hangUp()
			return true
		}
		x.watch(poll.Readable)
		return false
	})
}

func (l *loop) listen(target upstream.Target, failures int) *listener {
	x := &listener{loop: l, target: target, failures: failures}
	channel, tracks := l.channel, false
	l.connect(l.ctx, target, func(c *upstream.Conn) error {
		// A full resync skips markers. A tracking client is told of one, in order with its messages.
		replies, err := c.Ask(resp.NewCommand("HELLO", "3"), resp.NewCommand("CLIENT", "TRACKING", "ON"))
		if err != nil {
			return err
		}
		tracks = !replies[0].IsError() && !replies[1].IsError()
		return subscribe(c, channel)
	}, func(socket *poll.Socket, conn *upstream.Conn, err error) {
		var refusal upstream.ReplyError
		if errors.As(err, &refusal) || err == nil && !tracks {
			l.warnOnce("replica "+target.Addr, "the sidecar's login cannot follow markers on a replica",
				"addr", target.Addr, "needs", "+subscribe +client|tracking &"+MarkerChannels)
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

func (x *listener) start(socket *poll.Socket, unread []byte, tracks bool) {
	x.socket, x.failures = socket, 0
	if tracks {
		x.since = x.nextMarker
	}
	x.poller.Add(socket, x)
	for rest := bytes.NewReader(unread); rest.Len() > 0; {
		_, _ = x.in.Fill(&x.buffers, rest, 0)
	}
	x.watch(poll.Readable)
	x.wakeStalled()
}

func (x *listener) watch(what poll.Readiness) {
	if x.socket != nil && x.socket.Watch(what) != nil {
		x.hangUp()
	}
}

// Ready implements poll.Handler.
func (x *listener) Ready(poll.Readiness) {
	n, err := x.in.Fill(&x.buffers, x.socket, 0)
	for err == nil && len(x.in.Bytes()) > x.scanned {
		var size int
		var whole bool
		size, whole, err = x.scanner.Scan(x.in.Bytes()[x.scanned:])
		if x.scanned += size; whole {
			x.hear(x.in.Bytes()[:x.scanned])
			x.in.Skip(&x.buffers, x.scanned)
			x.scanned = 0
		}
	}
	switch {
	case err != nil:
		x.hangUp()
	case x.config.Durable || x.inquiring != nil || x.inquiry != nil && x.now-x.inquiry.doneAt < hearingPatience:
		x.wakeStalled()
	case n < buffer.Large/2:
		// Nobody is waiting for markers, so they can pile up until the next tick.
		x.watch(0)
		x.tickSoon()
	}
}

func (x *listener) hear(frame []byte) {
	kind, words := pushWords(frame)
	switch string(kind) {
	case "invalidate":
		if x.since != 0 {
			x.since = x.nextMarker
		}
	case "message":
		_, words = nextWord(words)
		payload, _ := nextWord(words)
		id, number, _ := bytes.Cut(payload, []byte(":"))
		trailID, _ := resp.ParseInt(id)
		n, ok := resp.ParseInt(number)
		if t := x.trails[uint64(trailID)]; t != nil && ok {
			t.hear(x, uint64(n))
		}
	}
}

func (x *listener) hangUp() {
	if x.socket != nil {
		x.socket.Abort()
		x.in.Reset(&x.buffers)
	}
	x.socket, x.retired, x.since = nil, true, 0
	x.replaceAt = x.now + min(tickEvery<<min(x.failures, 8), 2*time.Second)
	x.failures++
	x.tickSoon()
}
