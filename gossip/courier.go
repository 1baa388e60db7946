package gossip

import (
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	// receiptTimeout is how long a datagram has before TCP is tried as well.
	receiptTimeout = 100 * time.Millisecond
	// maxUnderWay bounds the goroutines and sockets that one mute member can hold.
	maxUnderWay = 64
)

// courier takes news straight to every member, because memberlist's broadcasts
// wait for its next round and are not relayed. A small message costs a datagram
// and a receipt; a large or unanswered one goes by TCP. No member waits for another.
type courier struct {
	list     *memberlist.Memberlist
	roster   *roster
	log      *slog.Logger
	overflow throttle
	running  sync.WaitGroup

	mu       sync.Mutex
	closed   bool
	underWay map[string]map[uint64]chan struct{} // by member and message; signalled by the receipt
}

func newCourier(list *memberlist.Memberlist, r *roster, log *slog.Logger) *courier {
	return &courier{list: list, roster: r, log: log, underWay: map[string]map[uint64]chan struct{}{}}
}

func (c *courier) broadcast(message []byte) {
	id := rand.Uint64()
	packet := envelope{kind: kindNews, id: id, sender: c.roster.ownName, body: message}.encode()
	members := c.roster.members()

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return
	}
	for name, m := range members {
		if len(c.underWay[name]) >= maxUnderWay {
			if c.overflow.allow() {
				c.log.Warn("gossip is dropping news for a member that does not keep up", "addr", m.addr)
			}
			continue
		}
		if c.underWay[name] == nil {
			c.underWay[name] = map[uint64]chan struct{}{}
		}
		receipt := make(chan struct{}, 1)
		c.underWay[name][id] = receipt
		c.running.Go(func() {
			c.deliver(m, packet, receipt)
			c.finish(name, id)
		})
	}
}

func (c *courier) deliver(to member, packet []byte, receipt <-chan struct{}) {
	if len(packet) <= maxDatagram && c.list.SendBestEffort(to.node(), packet) == nil {
		select {
		case <-receipt:
			return
		case <-time.After(receiptTimeout):
		}
	}
	if err := c.list.SendReliable(to.node(), packet); err != nil {
		c.log.Debug("gossip could not deliver news", "addr", to.addr, "error", err)
	}
}

func (c *courier) finish(name string, id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.underWay[name], id)
	if len(c.underWay[name]) == 0 {
		delete(c.underWay, name)
	}
}

func (c *courier) sendReceipt(to member, id uint64) {
	// If this is lost, the sender repeats the message by TCP.
	_ = c.list.SendBestEffort(to.node(), envelope{kind: kindReceipt, id: id, sender: c.roster.ownName}.encode())
}

func (c *courier) received(receipt envelope) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if waiting, ok := c.underWay[receipt.sender][receipt.id]; ok {
		signal(waiting)
	}
}

// flush refuses further news, and waits for what is under way.
func (c *courier) flush(timeout time.Duration) {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()

	done := make(chan struct{})
	go func() {
		c.running.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(timeout):
	}
}
