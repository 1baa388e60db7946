package port

import (
	"slices"
	"strings"

	"mooring/sentinel/internal/acl"
	"mooring/sentinel/internal/glob"
)

func (c *call) help() error {
	parent := acl.Lookup(c.command.Parent())
	subcommands := parent.Subcommands()
	c.WriteArray(1 + 2*len(subcommands))
	c.WriteString(strings.ToUpper(parent.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, sub := range subcommands {
		c.WriteString(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Usage))
		c.WriteString("    " + sub.Summary)
	}
	return nil
}

func topLevelCommands() []*acl.Command {
	return slices.DeleteFunc(slices.Clone(acl.Commands), func(command *acl.Command) bool { return command.Name != command.Parent() })
}

// askedCommands has nil for each unknown name.
func (c *call) askedCommands() []*acl.Command {
	if len(c.args) == 0 {
		return topLevelCommands()
	}
	commands := make([]*acl.Command, len(c.args))
	for i, name := range c.args {
		commands[i] = acl.Lookup(name)
	}
	return commands
}

func (c *call) commandCount() error {
	c.WriteInt(len(topLevelCommands()))
	return nil
}

func (c *call) commandInfo() error {
	commands := c.askedCommands()
	c.WriteArray(len(commands))
	for _, command := range commands {
		c.writeCommandInfo(command)
	}
	return nil
}

func (c *call) writeCommandInfo(command *acl.Command) {
	if command == nil {
		c.writeNull(nullBulk)
		return
	}
	c.WriteArray(10)
	c.WriteBulkString(command.Name)
	c.WriteInt(command.Arity)
	c.writeSet(len(command.Flags))
	for _, flag := range command.Flags {
		c.WriteString(flag)
	}
	c.WriteInt(0) // first key
	c.WriteInt(0) // last key
	c.WriteInt(0) // step between keys
	c.writeSet(len(command.Categories))
	for _, category := range command.Categories {
		c.WriteString("@" + category)
	}
	c.writeSet(0) // tips for cluster clients
	c.writeSet(0) // key specifications
	subcommands := command.Subcommands()
	if len(subcommands) == 0 {
		c.writeSet(0)
		return
	}
	c.WriteArray(len(subcommands))
	for _, sub := range subcommands {
		c.writeCommandInfo(sub)
	}
}

func (c *call) commandDocs() error {
	c.writeCommandDocs(slices.DeleteFunc(c.askedCommands(), func(command *acl.Command) bool { return command == nil }))
	return nil
}

func (c *call) writeCommandDocs(commands []*acl.Command) {
	c.writeMap(len(commands))
	for _, command := range commands {
		subcommands := command.Subcommands()
		c.WriteBulkString(command.Name)
		c.writeMap(2 + bit(len(subcommands) > 0))
		c.writeBulks("summary", command.Summary, "group", "sentinel")
		if len(subcommands) > 0 {
			c.WriteBulkString("subcommands")
			c.writeCommandDocs(subcommands)
		}
	}
}

func (c *call) commandList() error {
	kind, value := "pattern", "*"
	if len(c.args) == 3 && strings.EqualFold(c.args[0], "filterby") {
		kind, value = strings.ToLower(c.args[1]), strings.ToLower(c.args[2])
	} else if len(c.args) > 0 {
		return errSyntax
	}
	if kind != "pattern" && kind != "aclcat" && kind != "module" {
		return errSyntax
	}
	c.writeCommandNames(func(command *acl.Command) bool {
		return kind == "pattern" && glob.Match(value, command.Name) || kind == "aclcat" && command.In(value)
	})
	return nil
}

func (c *call) writeCommandNames(wanted func(*acl.Command) bool) {
	var names []string
	for _, command := range acl.Commands {
		if wanted(command) {
			names = append(names, command.Name)
		}
	}
	c.writeList(names...)
}

func (c *call) commandGetKeys() error {
	if _, _, err := c.server.resolve(c.args); err != nil {
		return refuse("Invalid command specified")
	}
	return refuse("The command has no key arguments")
}
