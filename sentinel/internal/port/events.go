package port

import (
	"slices"
	"strings"

	"github.com/tidwall/redcon"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/glob"
)

const (
	helloChannel = "__sentinel__:hello"

	maxQueuedEvents = 8192
	// eventBacklog is the unsent output at which a subscriber is dropped.
	eventBacklog     = 1 << 20
	maxSubscriptions = 256
	maxChannelSize   = 256
)

// Announce publishes an event and queues its notification script. It never blocks.
func (s *Server) Announce(event core.Event) {
	if event.Script != "" {
		s.scripts.Queue(event.Script, event.Name, event.Payload)
	}
	select {
	case s.events <- event:
	default:
		s.eventsLost.Store(true)
	}
}

// deliverEvents disconnects a subscriber rather than let it miss an event: it
// then reconnects and asks for the master again.
func (s *Server) deliverEvents() {
	for {
		select {
		case <-s.ctx.Done():
			return
		case event := <-s.events:
			lost := s.eventsLost.Swap(false)
			for _, c := range s.allClients() {
				if c.snapshot().subscriptions() > 0 && (lost || !c.deliver(event)) {
					s.Logger.Warn("dropped a subscriber that fell behind the events", "client", c.RemoteAddr())
					s.drop(c)
				}
			}
		}
	}
}

// drop closes a client, which at once stops being listed.
func (s *Server) drop(c *client) {
	c.Close()
	s.forget(c)
}

// deliver reports whether the client keeps up.
func (c *client) deliver(event core.Event) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if slices.Contains(c.channels, event.Name) {
		c.queue(c.push(3, "message", event.Name, event.Payload))
	}
	for _, pattern := range c.patterns {
		if glob.Match(pattern, event.Name) {
			c.queue(c.push(4, "pmessage", pattern, event.Name, event.Payload))
		}
	}
	return len(c.output) <= eventBacklog
}

// push encodes the start of a message of the given size.
func (s session) push(size int, words ...string) []byte {
	frame := redcon.AppendArray(nil, size)
	if s.protocol == 3 {
		frame[0] = '>'
	}
	for _, word := range words {
		frame = redcon.AppendBulkString(frame, word)
	}
	return frame
}

// subscribed returns the list that the command is about.
func (c *call) subscribed() *[]string {
	if strings.HasPrefix(c.command.Name, "p") {
		return &c.client.patterns
	}
	return &c.client.channels
}

// confirm needs the client's lock, which keeps a confirmation in order with the events.
func (c *call) confirm(name string) {
	frame := c.client.push(3, c.command.Name, name)
	c.client.queue(redcon.AppendInt(frame, int64(c.client.subscriptions())))
}

func (c *call) subscribe() error {
	c.client.mu.Lock()
	defer c.client.mu.Unlock()
	list := c.subscribed()
	total := c.client.subscriptions()
	for _, name := range c.args {
		if total += bit(!slices.Contains(*list, name)); total > maxSubscriptions || len(name) > maxChannelSize {
			return refuse("the limit is %d subscriptions of %d bytes each", maxSubscriptions, maxChannelSize)
		}
	}
	for _, name := range c.args {
		if !slices.Contains(*list, name) {
			*list = append(slices.Clip(*list), name)
		}
		c.confirm(name)
	}
	return nil
}

func (c *call) unsubscribe() error {
	c.client.mu.Lock()
	defer c.client.mu.Unlock()
	list, names := c.subscribed(), c.args
	if len(names) == 0 {
		names = *list
	}
	for _, name := range names {
		*list = slices.DeleteFunc(slices.Clone(*list), func(other string) bool { return other == name })
		c.confirm(name)
	}
	if len(names) == 0 {
		c.WriteRaw(c.client.push(3, c.command.Name))
		c.writeNull(nullBulk)
		c.WriteInt(c.client.subscriptions())
	}
	return nil
}

func (c *call) publish() error {
	if c.args[0] != helloChannel {
		return refuse("Only HELLO messages are accepted by Sentinel instances.")
	}
	c.server.backend.Hello(c.args[1])
	c.WriteInt(1)
	return nil
}
