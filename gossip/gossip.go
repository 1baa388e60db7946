// Package gossip finds the other sidecars of a fleet and carries news between
// them, on memberlist. Cards and news are opaque bytes: it knows nothing of
// Redis, and its view of who is alive is a hint, never a basis for a majority.
package gossip

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	maxCard = 400

	// streamTimeout bounds one TCP exchange. memberlist's 10 s suits a WAN; here
	// it would only let dead addresses hold up the living.
	streamTimeout = 2 * time.Second
	flushTimeout  = time.Second
	leaveTimeout  = 500 * time.Millisecond
)

// Handler is told what gossip learns. Calls come one at a time, from a
// goroutine that holds no lock, and may call the Node's Join and Broadcast.
type Handler interface {
	// PeerSeen reports that a member joined, came back or changed its card.
	PeerSeen(card []byte)
	// PeerLost reports that no live member carries this card any more. A leave
	// and a crash look the same. A peer that restarted with another card may be
	// seen under the new one before it is lost under the old.
	PeerLost(card []byte)
	// News delivers another member's broadcast. Messages can overtake each other.
	News(message []byte)
}

// Config describes one member of a fleet.
type Config struct {
	// Listen is the host:port for both TCP and UDP. Port 0 picks a free one.
	Listen string
	// AdvertiseHost is the name or IP address that peers dial. If it is empty or
	// does not resolve, the listening address or that of an interface is used.
	AdvertiseHost string
	// Label keeps fleets apart. It is sent in the clear.
	Label string
	// Seeds are hosts, with or without a port. Names are resolved again and
	// again, and every address behind a name is a candidate.
	Seeds []string
	// Secrets encrypt the traffic: the first is used to send, and all are tried
	// on receipt. Empty ones are ignored, and with none the traffic is plain.
	Secrets []string
	// Card is what the other members' handlers learn of this one; 400 bytes at most.
	Card    []byte
	Handler Handler
	Logger  *slog.Logger
}

// Node is a running member.
type Node struct {
	name    string
	addr    netip.AddrPort
	log     *slog.Logger
	list    *memberlist.Memberlist
	roster  *roster
	joiner  *joiner
	courier *courier

	stop      context.CancelFunc
	delivered chan struct{} // closed once the handler has had its last call
	close     func() error
}

// Start listens and begins to look for the seeds. It does not wait for them.
func Start(cfg Config) (*Node, error) {
	return start(cfg, lookupHost, func(*memberlist.Config) {})
}

// start lets tests stand in for DNS, and for memberlist's timing and network.
func start(cfg Config, lookup lookupFunc, tune func(*memberlist.Config)) (*Node, error) {
	if cfg.Handler == nil {
		return nil, errors.New("gossip: a handler is required")
	}
	if len(cfg.Card) > maxCard {
		return nil, fmt.Errorf("gossip: the card has %d bytes, and the limit is %d", len(cfg.Card), maxCard)
	}
	seeds, err := parseSeeds(cfg.Seeds)
	if err != nil {
		return nil, err
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	settings, err := memberlistConfig(cfg, lookup)
	if err != nil {
		return nil, err
	}

	n := &Node{name: settings.Name, log: cfg.Logger, delivered: make(chan struct{})}
	n.roster = newRoster(n.name)
	inbox := newInbox(cfg.Card, cfg.Logger)
	settings.Events, settings.Delegate = n.roster, inbox
	tune(settings)
	if n.list, err = memberlist.Create(settings); err != nil {
		return nil, fmt.Errorf("gossip: cannot listen on %s: %w", cfg.Listen, err)
	}
	n.addr = n.roster.ownAddr()
	n.joiner = newJoiner(n.list, n.roster, n.log)
	n.courier = newCourier(n.list, n.roster, n.log)
	n.close = sync.OnceValue(n.leave)

	ctx, stop := context.WithCancel(context.Background())
	n.stop = stop
	go n.joiner.run(ctx)
	for _, s := range seeds {
		if s.port == 0 {
			s.port = n.addr.Port()
		}
		go n.joiner.followSeed(ctx, s, lookup)
	}
	go func() {
		defer close(n.delivered)
		newDispatcher(n, inbox, cfg.Handler).run(ctx)
	}()
	return n, nil
}

func memberlistConfig(cfg Config, lookup lookupFunc) (*memberlist.Config, error) {
	bind, err := bindAddr(cfg.Listen, lookup)
	if err != nil {
		return nil, err
	}
	c := memberlist.DefaultLANConfig()
	// memberlist refuses a known name at a new address, so each boot has its own.
	c.Name = rand.Text()
	c.BindAddr, c.BindPort = bind.Addr().String(), int(bind.Port())
	c.AdvertiseAddr, c.AdvertisePort = advertisedIP(cfg, bind.Addr(), lookup).String(), c.BindPort
	c.Label = wireLabel(cfg.Label)
	c.TCPTimeout = streamTimeout
	c.EnableCompression = false // it allocates a dictionary for every ping
	c.Logger = log.New(&logBridge{log: cfg.Logger}, "", 0)
	c.Keyring, err = keyring(cfg.Secrets, cfg.Label)
	return c, err
}

// Addr is the ip:port at which the other members reach this one.
func (n *Node) Addr() string { return n.addr.String() }

// Join asks for the member at ip:port to be joined, now and whenever it is
// missing later. It never blocks.
func (n *Node) Join(addr string) {
	parsed, err := netip.ParseAddrPort(addr)
	if err != nil {
		n.log.Warn("gossip cannot join a peer: its address is not ip:port", "addr", addr)
		return
	}
	n.joiner.remember(parsed, peerMemory)
}

// Broadcast sends a message to every live member but this one. It never blocks.
// A member that is cut off misses the message, so send whole, idempotent state.
func (n *Node) Broadcast(message []byte) {
	if len(message) > maxMessage {
		n.log.Error("gossip dropped a message that is too large", "bytes", len(message), "limit", maxMessage)
		return
	}
	n.courier.broadcast(message)
}

// Close waits briefly for broadcasts under way, then leaves the fleet.
func (n *Node) Close() error { return n.close() }

func (n *Node) leave() error {
	n.courier.flush(flushTimeout)
	n.stop()
	if err := n.list.Leave(leaveTimeout); err != nil {
		// Those who missed it find out by probing.
		n.log.Debug("gossip left before every member was told", "error", err)
	}
	select {
	case <-n.delivered:
	case <-time.After(flushTimeout):
	}
	return n.list.Shutdown()
}
