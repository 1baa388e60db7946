package gossip

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
)

// peer is a node on loopback that records what it is told, and can be cut off.
type peer struct {
	*Node
	wire *faultyTransport
	gate sync.Mutex // held to stall the handler

	mu     sync.Mutex
	events []string
	logged strings.Builder
}

type peerOptions struct {
	Config
	lookup lookupFunc
	tune   func(*memberlist.Config)
}

func startPeer(t *testing.T, card string, o peerOptions) *peer {
	t.Helper()
	p := &peer{wire: newFaultyTransport(t)}
	o.Listen, o.Card, o.Handler = "127.0.0.1:0", []byte(card), p
	o.Label = cmp.Or(o.Label, t.Name()) // ports get reused between parallel tests
	o.Logger = slog.New(slog.NewTextHandler(p, nil))
	if o.lookup == nil {
		o.lookup = func(context.Context, string) ([]netip.Addr, error) { return nil, errors.New("no such host") }
	}
	node, err := start(o.Config, o.lookup, func(c *memberlist.Config) {
		c.Transport, c.AdvertisePort = p.wire, p.wire.GetAutoBindPort()
		if o.tune != nil {
			o.tune(c)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	p.Node = node
	t.Cleanup(func() { _ = node.Close() })
	return p
}

// impatient makes memberlist give up on a member, for good, within a second.
func impatient(c *memberlist.Config) {
	c.ProbeInterval, c.ProbeTimeout = 100*time.Millisecond, 50*time.Millisecond
	c.SuspicionMaxTimeoutMult, c.AwarenessMaxMultiplier = 1, 1
	c.GossipInterval, c.GossipToTheDeadTime = 20*time.Millisecond, time.Nanosecond
}

func (p *peer) PeerSeen(card []byte) { p.record("seen " + string(card)) }
func (p *peer) PeerLost(card []byte) { p.record("lost " + string(card)) }
func (p *peer) News(message []byte)  { p.record("news " + string(message)) }

func (p *peer) record(event string) {
	p.gate.Lock()
	defer p.gate.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.events = append(p.events, event)
}

func (p *peer) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.logged.Write(b)
}

func (p *peer) history() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.events)
}

func (p *peer) logText() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.logged.String()
}

func (p *peer) count(event string) int {
	return len(slices.DeleteFunc(p.history(), func(e string) bool { return e != event }))
}

func (p *peer) await(t *testing.T, events ...string) {
	t.Helper()
	for _, event := range events {
		eventually(t, event[:min(len(event), 40)], func() bool { return p.count(event) > 0 })
	}
}

func (p *peer) awaitLog(t *testing.T, text string) {
	t.Helper()
	eventually(t, "the log line "+text, func() bool { return strings.Contains(p.logText(), text) })
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for: %s", what)
		}
	}
}

// startPair returns two peers, with the cards a and b, that have seen each other.
func startPair(t *testing.T, o peerOptions) (a, b *peer) {
	t.Helper()
	a, b = startPeer(t, "a", o), startPeer(t, "b", o)
	b.Join(a.Addr())
	a.await(t, "seen b")
	b.await(t, "seen a")
	return a, b
}

// faultyTransport can lose a node's outgoing datagrams, or all that it sends.
type faultyTransport struct {
	*memberlist.NetTransport
	noUDP, cut atomic.Bool
}

func newFaultyTransport(t *testing.T) *faultyTransport {
	t.Helper()
	var err error
	for range 10 { // the UDP twin of a free TCP port may be taken
		var inner *memberlist.NetTransport
		inner, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{
			BindAddrs: []string{"127.0.0.1"}, Logger: log.New(io.Discard, "", 0),
		})
		if err == nil {
			return &faultyTransport{NetTransport: inner}
		}
	}
	t.Fatal(err)
	return nil
}

func (f *faultyTransport) WriteToAddress(b []byte, to memberlist.Address) (time.Time, error) {
	if f.noUDP.Load() || f.cut.Load() {
		return time.Now(), nil
	}
	return f.NetTransport.WriteToAddress(b, to)
}

func (f *faultyTransport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	if f.cut.Load() {
		return nil, errors.New("cut off")
	}
	return f.NetTransport.DialAddressTimeout(to, timeout)
}
