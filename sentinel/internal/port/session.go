package port

import (
	"slices"
	"strings"
)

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

// tracking is what CLIENT TRACKING was told. Some libraries turn it on for every
// connection; with no keys here, there is never anything to invalidate.
type tracking struct {
	on       bool
	flags    []string
	redirect int64
	prefixes []string
}

func (t tracking) has(flag string) bool { return slices.Contains(t.flags, flag) }

func (t tracking) shownRedirect() int64 {
	if !t.on {
		return -1
	}
	return t.redirect
}

func (c *call) clientTracking() error {
	t, err := c.trackingOptions(c.args[1:])
	if err != nil {
		return err
	}
	t.on, err = either(c.args[0], "on", "off")
	switch {
	case err != nil:
		return err
	case !t.on:
		t = tracking{}
	case len(t.prefixes) > 0 && !t.has("bcast"):
		return refuse("PREFIX option requires BCAST mode to be enabled")
	case t.has("bcast") && (t.has("optin") || t.has("optout")):
		return refuse("OPTIN and OPTOUT are not compatible with BCAST")
	case t.has("optin") && t.has("optout"):
		return refuse("You can't specify both OPTIN mode and OPTOUT mode")
	}
	c.client.tracking = t
	return c.ok()
}

func (c *call) trackingOptions(rest []string) (t tracking, err error) {
	for ; len(rest) > 0; rest = rest[1:] {
		switch word := strings.ToLower(rest[0]); {
		case word == "bcast", word == "optin", word == "optout", word == "noloop":
			if !t.has(word) {
				t.flags = append(t.flags, word)
			}
		case word == "prefix" && len(rest) > 1:
			t.prefixes, rest = append(t.prefixes, rest[1]), rest[1:]
		case word == "redirect" && len(rest) > 1:
			id, ok := parseInt(rest[1])
			if !ok {
				return t, errNotInteger
			}
			if len(c.server.matching(withID(id))) == 0 {
				return t, refuse("The client ID you want redirect to does not exist")
			}
			t.redirect, rest = id, rest[1:]
		default:
			return t, errSyntax
		}
	}
	return t, nil
}

func (c *call) clientCaching() error {
	t := c.client.tracking
	if !t.on {
		return refuse("CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	}
	switch yes, err := either(c.args[0], "yes", "no"); {
	case err != nil:
		return err
	case yes && !t.has("optin"):
		return refuse("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !t.has("optout"):
		return refuse("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	return c.ok()
}

func (c *call) clientGetRedir() error {
	c.WriteInt64(c.client.tracking.shownRedirect())
	return nil
}

func (c *call) clientTrackingInfo() error {
	t, flags := c.client.tracking, []string{"off"}
	if t.on {
		flags = append([]string{"on"}, t.flags...)
	}
	c.writeMap(3)
	c.WriteBulkString("flags")
	c.writeSet(len(flags))
	c.writeBulks(flags...)
	c.WriteBulkString("redirect")
	c.WriteInt64(t.shownRedirect())
	c.WriteBulkString("prefixes")
	c.writeList(t.prefixes...)
	return nil
}
