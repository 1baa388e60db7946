package port

import "strings"

const maxNameSize = 1024

func (c *call) clientID() error {
	c.WriteInt64(c.client.id)
	return nil
}

func (c *call) clientInfo() error {
	c.writeText(c.client.describe() + "\n")
	return nil
}

func (c *call) clientGetName() error {
	c.writeOptional(c.client.name)
	return nil
}

func (c *call) clientSetName() error { return c.done(c.setName(c.args[0])) }

func (c *call) setName(name string) error {
	if strings.ContainsFunc(name, func(r rune) bool { return r < '!' || r > '~' }) {
		return refuse("Client names cannot contain spaces, newlines or special characters.")
	}
	if len(name) > maxNameSize {
		return refuse("the limit is %d bytes for a client's name", maxNameSize)
	}
	c.client.update(func(s *session) { s.name = name })
	return nil
}

// clientSetInfo takes what newer client libraries say on connecting, and keeps none of it.
func (c *call) clientSetInfo() error {
	if _, err := either(c.args[0], "lib-name", "lib-ver"); err != nil {
		return refuse("Unrecognized option '%s'", c.args[0])
	}
	return c.ok()
}

func (c *call) clientNoEvict() error {
	on, err := either(c.args[0], "on", "off")
	if err != nil {
		return err
	}
	c.client.update(func(s *session) { s.noEvict = on })
	return c.ok()
}

type replyMode int

const (
	allReplies replyMode = iota
	noReplies
	skipReply
)

func (c *call) clientReply() error {
	switch strings.ToLower(c.args[0]) {
	case "on":
		c.client.replies = allReplies
	case "off":
		c.client.replies = noReplies
	case "skip":
		if c.client.replies != noReplies {
			c.client.replies = skipReply
		}
	default:
		return errSyntax
	}
	return c.ok()
}

func (c *call) turnedRepliesOn() bool {
	return c.command != nil && c.command.Name == "client|reply" && len(c.args) == 1 && strings.EqualFold(c.args[0], "on")
}
