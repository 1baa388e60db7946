package port

import (
	"slices"
	"strings"
)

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
