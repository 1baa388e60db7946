package port

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

// describe returns the client's line in CLIENT LIST.
func (c *client) describe() string {
	s, flags := c.snapshot(), ""
	if s.subscriptions() > 0 {
		flags += "P"
	}
	if s.noEvict {
		flags += "e"
	}
	if flags == "" {
		flags = "N"
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=0 sub=%d psub=%d ssub=0 multi=-1 cmd=%s user=%s resp=%d",
		c.id, c.RemoteAddr(), c.LocalAddr(), s.name, int(time.Since(c.connected).Seconds()), int(time.Since(s.lastActive).Seconds()),
		flags, len(s.channels), len(s.patterns), s.lastCommand, s.user, s.protocol)
}

type clientFilter func(*client) bool

func (s *Server) matching(filters ...clientFilter) []*client {
	return slices.DeleteFunc(s.allClients(), func(c *client) bool {
		return slices.ContainsFunc(filters, func(matches clientFilter) bool { return !matches(c) })
	})
}

func withID(ids ...int64) clientFilter {
	return func(c *client) bool { return slices.Contains(ids, c.id) }
}

func ofType(name string) (clientFilter, error) {
	switch kind := strings.ToLower(name); kind {
	case "normal", "pubsub":
		return func(c *client) bool { return (c.snapshot().subscriptions() > 0) == (kind == "pubsub") }, nil
	case "master", "replica", "slave":
		return func(*client) bool { return false }, nil
	}
	return nil, refuse("Unknown client type '%s'", name)
}

func (c *call) clientList() error {
	var filters []clientFilter
	switch {
	case len(c.args) == 2 && strings.EqualFold(c.args[0], "type"):
		filter, err := ofType(c.args[1])
		if err != nil {
			return err
		}
		filters = append(filters, filter)
	case len(c.args) >= 2 && strings.EqualFold(c.args[0], "id"):
		var ids []int64
		for _, arg := range c.args[1:] {
			id, ok := parseInt(arg)
			if !ok {
				return refuse("Invalid client ID")
			}
			ids = append(ids, id)
		}
		filters = append(filters, withID(ids...))
	case len(c.args) > 0:
		return errSyntax
	}
	var text strings.Builder
	for _, other := range c.server.matching(filters...) {
		text.WriteString(other.describe() + "\n")
	}
	c.writeText(text.String())
	return nil
}

func (c *call) clientKill() error {
	pairs, oldForm := c.args, len(c.args) == 1
	if oldForm {
		pairs = []string{"addr", c.args[0], "skipme", "no"}
	}
	var filters []clientFilter
	skipMe := true
	for pair := range slices.Chunk(pairs, 2) {
		if len(pair) < 2 {
			return errSyntax
		}
		var filter clientFilter
		var err error
		if strings.EqualFold(pair[0], "skipme") {
			skipMe, err = either(pair[1], "yes", "no")
		} else {
			filter, err = c.killFilter(pair[0], pair[1])
			filters = append(filters, filter)
		}
		if err != nil {
			return err
		}
	}
	victims := c.server.matching(append(filters, func(other *client) bool { return !skipMe || other != c.client })...)
	c.disconnect(victims)
	switch {
	case !oldForm:
		c.WriteInt(len(victims))
		return nil
	case len(victims) == 0:
		return refuse("No such client")
	}
	return c.ok()
}

func (c *call) killFilter(name, value string) (clientFilter, error) {
	switch strings.ToLower(name) {
	case "id":
		id, ok := parseInt(value)
		if !ok || id <= 0 {
			return nil, refuse("client-id should be greater than 0")
		}
		return withID(id), nil
	case "type":
		return ofType(value)
	case "addr":
		return func(other *client) bool { return other.RemoteAddr().String() == value }, nil
	case "laddr":
		return func(other *client) bool { return other.LocalAddr().String() == value }, nil
	case "user":
		if _, exists := c.server.Users.Get(value); !exists {
			return nil, refuse("No such user '%s'", value)
		}
		return func(other *client) bool { return other.snapshot().user == value }, nil
	}
	return nil, errSyntax
}

// disconnect lets the caller have its reply first, if it is among the victims.
func (c *call) disconnect(victims []*client) {
	for _, victim := range victims {
		if victim == c.client {
			c.hangUp = true
		} else {
			c.server.drop(victim)
		}
	}
}

// either reads a word that must be one of two.
func either(word, yes, no string) (bool, error) {
	if !strings.EqualFold(word, yes) && !strings.EqualFold(word, no) {
		return false, errSyntax
	}
	return strings.EqualFold(word, yes), nil
}

func (c *call) clientUnblock() error {
	if len(c.args) > 2 {
		return c.wrongSubcommandArity()
	}
	if len(c.args) == 2 {
		if _, err := either(c.args[1], "timeout", "error"); err != nil {
			return refuse("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		}
	}
	if _, ok := parseInt(c.args[0]); !ok {
		return errNotInteger
	}
	c.WriteInt(0)
	return nil
}

// pause is the state of CLIENT PAUSE.
type pause struct {
	mu    sync.Mutex
	until time.Time
	all   bool
}

// wait looks again now and then, since CLIENT UNPAUSE can end a pause early.
func (p *pause) wait(ctx context.Context, isWrite bool) {
	for ctx.Err() == nil {
		p.mu.Lock()
		left, applies := time.Until(p.until), p.all || isWrite
		p.mu.Unlock()
		if left <= 0 || !applies {
			return
		}
		time.Sleep(min(left, 50*time.Millisecond))
	}
}

func (p *pause) extend(length time.Duration, all bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	left := time.Until(p.until)
	p.until, p.all = time.Now().Add(max(left, length)), all || p.all && left > 0
}

func (p *pause) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.until = time.Time{}
}

func (c *call) clientPause() error {
	if len(c.args) > 2 {
		return c.wrongSubcommandArity()
	}
	all := true
	if len(c.args) == 2 {
		var err error
		if all, err = either(c.args[1], "all", "write"); err != nil {
			return refuse("CLIENT PAUSE mode must be WRITE or ALL")
		}
	}
	length, ok := parseInt(c.args[0])
	if !ok || length > 1<<40 {
		return refuse("timeout is not an integer or out of range")
	}
	if length < 0 {
		return refuse("timeout is negative")
	}
	c.server.pause.extend(time.Duration(length)*time.Millisecond, all)
	return c.ok()
}

func (c *call) clientUnpause() error {
	c.server.pause.end()
	return c.ok()
}
