package gossip

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/memberlist"
)

func TestNewsOfAnySizeReachesEveryMember(t *testing.T) {
	t.Parallel()
	o := peerOptions{Config: Config{Secrets: []string{"secret"}}}
	a, b := startPair(t, o)
	c := startPeer(t, "c", o)
	c.Join(a.Addr())
	a.await(t, "seen c")
	for _, size := range []int{0, 1200, maxDatagram, 64 << 10} {
		message := strings.Repeat("x", size)
		a.Broadcast([]byte(message))
		b.await(t, "news "+message)
		c.await(t, "news "+message)
	}
	a.Broadcast(make([]byte, maxMessage+1))
	a.awaitLog(t, "too large")
}

func TestLostDatagramIsMadeUpForByTCP(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{})
	a.wire.noUDP.Store(true)
	a.Broadcast([]byte("epoch 2"))
	b.await(t, "news epoch 2")
}

func TestRepeatedMessageIsDeliveredOnce(t *testing.T) {
	t.Parallel()
	p := startPeer(t, "a", peerOptions{})
	d := newDispatcher(p.Node, newInbox(nil, p.log), p)
	for _, id := range []uint64{1, 2, 1} {
		d.receive(envelope{kind: kindNews, id: id, body: []byte("same")}.encode())
	}
	if n := p.count("news same"); n != 2 {
		t.Errorf("two messages and a repeat were delivered %d times", n)
	}
}

func TestLastWordsArriveBeforeTheLeave(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{})
	b.Broadcast([]byte("goodbye"))
	if err := b.Close(); err != nil {
		t.Fatal(err)
	}
	b.Broadcast([]byte("after the end"))
	a.await(t, "lost b")
	if got, want := a.history(), []string{"seen b", "news goodbye", "lost b"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStalledHandlerBlocksNobodyAndMissesNoMember(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{})
	a.gate.Lock()
	for range 10 * maxUnderWay {
		b.Broadcast([]byte("flood"))
	}
	c := startPeer(t, "c", peerOptions{Config: Config{Seeds: []string{a.Addr()}}})
	c.await(t, "seen a", "seen b")
	a.gate.Unlock()
	a.await(t, "seen c")
	b.awaitLog(t, "does not keep up")
}

func TestInboxIsBounded(t *testing.T) {
	t.Parallel()
	for size, want := range map[int]int{1: inboxMessages, 64 << 10: inboxBytes / (64 << 10)} {
		in := newInbox(nil, slog.New(slog.DiscardHandler))
		message := make([]byte, size)
		for range 2 * inboxMessages {
			in.NotifyMsg(message)
		}
		if len(in.queue) != want || in.queued.Load() != int64(want*size) {
			t.Errorf("%d messages of %d bytes are queued and count as %d, want %d", len(in.queue), size, in.queued.Load(), want)
		}
	}
}

func TestLaterWireVersionIsIgnoredWithAWarning(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{})
	future := startPeer(t, "future", peerOptions{tune: func(c *memberlist.Config) { c.Delegate.(*inbox).meta[0]++ }})
	future.Join(a.Addr())
	a.awaitLog(t, "gossip ignores a member")

	to := member{name: a.name, addr: a.addr}.node()
	for _, packet := range [][]byte{envelope{kind: 99, id: 1}.encode(), {wireVersion + 1, kindNews}} {
		if err := future.list.SendReliable(to, packet); err != nil {
			t.Fatal(err)
		}
	}
	a.awaitLog(t, "gossip ignored a message")
	b.Broadcast([]byte("still here"))
	a.await(t, "news still here")
	if got := a.history(); len(got) != 2 {
		t.Errorf("the handler was told %q", got)
	}
}

func FuzzEnvelope(f *testing.F) {
	f.Add(envelope{kind: kindNews, id: 7, sender: "name", body: []byte("body")}.encode())
	f.Add([]byte{wireVersion, kindNews, 0, 0, 0, 0, 0, 0, 0, 1, 255})
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, b []byte) {
		if e, err := decodeEnvelope(b); err == nil && !bytes.Equal(e.encode(), b) {
			t.Errorf("%q was read as %+v", b, e)
		}
	})
}
