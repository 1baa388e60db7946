package port

import (
	"strings"

	"mooring/sentinel/internal/acl"
)

// redisVersion is the Redis Sentinel whose replies this port gives. Clients choose features by it.
const redisVersion = "7.0.15"

func (c *call) ping() error {
	switch {
	case len(c.args) > 1:
		return wrongArity(c.command)
	case c.onlyListens():
		c.writeList("pong", strings.Join(c.args, ""))
	case len(c.args) == 1:
		c.WriteBulkString(c.args[0])
	default:
		c.WriteString("PONG")
	}
	return nil
}

func (c *call) auth() error {
	switch len(c.args) {
	case 1:
		if user, _ := c.server.Users.Get(acl.DefaultUser); user.NoPass {
			return refuse("AUTH <password> called without any password configured for the default user. " +
				"Are you sure your configuration is correct?")
		}
		return c.done(c.logIn(acl.DefaultUser, c.args[0]))
	case 2:
		return c.done(c.logIn(c.args[0], c.args[1]))
	}
	return errSyntax
}

func (c *call) logIn(name, password string) error {
	if user, _ := c.server.Users.Get(name); !user.Accepts(password) {
		c.logRefusal(acl.Denial{Reason: "auth", Object: c.command.Name}, name)
		return replyError("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.client.update(func(s *session) { s.user, s.loggedIn = name, true })
	return nil
}

func (c *call) hello() error {
	protocol := c.client.protocol
	if len(c.args) > 0 {
		version, ok := parseInt(c.args[0])
		if !ok {
			return refuse("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return replyError("NOPROTO unsupported protocol version")
		}
		if err := c.helloOptions(c.args[1:]); err != nil {
			return err
		}
		protocol = int(version)
	}
	if c.client.mustLogIn() {
		return replyError("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.client.update(func(s *session) { s.protocol = protocol })
	c.writeMap(6)
	c.writeBulks("server", "redis", "version", redisVersion, "proto")
	c.WriteInt(protocol)
	c.WriteBulkString("id")
	c.WriteInt64(c.client.id)
	c.writeBulks("mode", "sentinel", "modules")
	c.WriteArray(0)
	return nil
}

func (c *call) helloOptions(rest []string) (err error) {
	for len(rest) > 0 && err == nil {
		switch option := strings.ToLower(rest[0]); {
		case option == "auth" && len(rest) >= 3:
			err, rest = c.logIn(rest[1], rest[2]), rest[3:]
		case option == "setname" && len(rest) >= 2:
			err, rest = c.setName(rest[1]), rest[2:]
		default:
			err = refuse("Syntax error in HELLO option '%s'", rest[0])
		}
	}
	return err
}
