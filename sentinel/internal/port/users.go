package port

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"mooring/sentinel/internal/acl"
	"mooring/sentinel/internal/conf"
)

const errNoACLFile replyError = "ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the " +
	"ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to " +
	"store users in the Redis configuration."

func (c *call) aclWhoAmI() error {
	c.WriteBulkString(c.client.user)
	return nil
}

func (c *call) aclUsers() error {
	return c.writeUsers(func(user acl.User) string { return user.Name })
}

func (c *call) aclList() error {
	return c.writeUsers(func(user acl.User) string { return strings.Join(user.Line(), " ") })
}

func (c *call) writeUsers(describe func(acl.User) string) error {
	users := c.server.Users.All()
	c.WriteArray(len(users))
	for _, user := range users {
		c.WriteBulkString(describe(user))
	}
	return nil
}

func (c *call) aclGetUser() error {
	user, exists := c.server.Users.Get(c.args[0])
	if !exists {
		c.writeNull(nullBulk)
		return nil
	}
	describe := func(s acl.Selector) fields {
		return fields{"commands", s.Commands(), "keys", s.Keys(), "channels", s.Channels()}
	}
	c.writeMap(6)
	c.WriteBulkString("flags")
	c.writeSet(len(user.Flags()))
	c.writeBulks(user.Flags()...)
	c.WriteBulkString("passwords")
	c.writeList(user.Hashes...)
	c.writeBulks(describe(user.Root)...)
	c.WriteBulkString("selectors")
	c.WriteArray(len(user.Selectors))
	for _, selector := range user.Selectors {
		c.writeFields(describe(selector))
	}
	return nil
}

func (c *call) aclSetUser() error {
	err := c.server.Users.Set(c.args[0], c.args[1:])
	c.disconnectUnauthorized()
	return c.done(err)
}

func (c *call) aclDelUser() error {
	count, err := c.server.Users.Delete(c.args)
	if err == nil {
		c.disconnectUnauthorized()
		c.WriteInt(count)
	}
	return err
}

func (c *call) aclLoad() error {
	if c.server.ACLFile == "" {
		return errNoACLFile
	}
	err := conf.LoadUsers(c.server.ACLFile, c.server.Users)
	c.disconnectUnauthorized()
	return c.done(err)
}

func (c *call) aclSave() error {
	if c.server.ACLFile == "" {
		return errNoACLFile
	}
	return c.done(conf.SaveUsers(c.server.ACLFile, c.server.Users))
}

// disconnectUnauthorized ends the clients whose user is gone, or may no longer hear what they subscribed to.
func (c *call) disconnectUnauthorized() {
	c.disconnect(c.server.matching(func(other *client) bool {
		s := other.snapshot()
		user, exists := c.server.Users.Get(s.user)
		return !exists ||
			slices.ContainsFunc(s.channels, func(name string) bool { return !user.MayHear(name, false) }) ||
			slices.ContainsFunc(s.patterns, func(name string) bool { return !user.MayHear(name, true) })
	}))
}

func (c *call) aclDryRun() error {
	user, exists := c.server.Users.Get(c.args[0])
	if !exists {
		return refuse("User '%s' not found", c.args[0])
	}
	command, args, err := c.server.resolve(c.args[1:])
	if err != nil {
		return refuse("Command '%s' not found", c.args[1])
	}
	if !fits(command, len(c.args)-1) {
		return wrongArity(command)
	}
	switch denial := user.Check(command, args); {
	case denial == nil:
		return c.ok()
	case denial.Reason == "channel":
		c.WriteBulkString(fmt.Sprintf("This user has no permissions to access the '%s' channel", denial.Object))
	default:
		c.WriteBulkString(fmt.Sprintf("This user has no permissions to run the '%s' command", denial.Object))
	}
	return nil
}

func (c *call) aclCat() error {
	switch {
	case len(c.args) == 0:
		c.writeList(acl.Categories...)
	case len(c.args) > 1:
		return c.wrongSubcommandArity()
	case !slices.Contains(acl.Categories, strings.ToLower(c.args[0])):
		return refuse("Unknown category '%.128s'", c.args[0])
	default:
		c.writeCommandNames(func(command *acl.Command) bool { return command.In(strings.ToLower(c.args[0])) })
	}
	return nil
}

func (c *call) aclGenPass() error {
	bits, ok := int64(256), true
	if len(c.args) == 1 {
		bits, ok = parseInt(c.args[0])
	}
	switch {
	case len(c.args) > 1:
		return c.wrongSubcommandArity()
	case !ok:
		return errNotInteger
	case bits <= 0 || bits > 4096:
		return refuse("ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096")
	}
	c.WriteBulkString(randomHex(int(bits+3) / 4))
	return nil
}

func randomHex(digits int) string {
	random := make([]byte, (digits+1)/2)
	rand.Read(random)
	return hex.EncodeToString(random)[:digits]
}
