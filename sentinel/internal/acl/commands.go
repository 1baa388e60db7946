// Package acl knows the Sentinel port's commands, and who may run them.
package acl

import (
	"slices"
	"strings"
)

// Command describes a command or a subcommand, as COMMAND reports it.
type Command struct {
	// Name is lower case; a subcommand's is "parent|child".
	Name string
	// Arity counts all words, the name included. A negative one is a minimum.
	Arity          int
	Flags          []string
	Categories     []string
	Usage, Summary string
}

// Categories are all of Redis's, though most hold no command here.
var Categories = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting`)

// kind is the flags and categories that several commands share.
type kind struct{ flags, categories string }

var (
	container       = kind{"", "slow"}
	help            = kind{"loading stale", "slow"}
	aclQuery        = kind{"noscript loading stale", "slow"}
	aclAdmin        = kind{"admin noscript loading stale", "admin slow dangerous"}
	greeting        = kind{"noscript loading stale fast no_auth allow_busy", "fast connection"}
	introspection   = kind{"loading stale", "slow connection"}
	ownConnection   = kind{"noscript loading stale", "slow connection"}
	otherConnection = kind{"admin noscript loading stale", "admin slow dangerous connection"}
	subscription    = kind{"pubsub noscript loading stale", "pubsub slow"}
	monitoring      = kind{"admin", "admin slow dangerous"}
)

func (k kind) command(name string, arity int, usage, summary string) *Command {
	return &Command{name, arity, strings.Fields(k.flags), strings.Fields(k.categories), usage, summary}
}

// Commands are those of Redis Sentinel 7.0, each parent before its subcommands.
var Commands = []*Command{
	container.command("acl", -2, "", "Manage the users of this port."),
	aclQuery.command("acl|cat", -2, "[<category>]", "List the categories, or the commands in one."),
	aclAdmin.command("acl|deluser", -3, "<user> ...", "Delete users and disconnect their clients."),
	aclAdmin.command("acl|dryrun", -4, "<user> <command> [<arg> ...]", "Tell whether a user may run a command."),
	aclQuery.command("acl|genpass", -2, "[<bits>]", "Make a random password."),
	aclAdmin.command("acl|getuser", 3, "<user>", "Describe one user."),
	aclAdmin.command("acl|list", 2, "", "Describe every user, as a config line."),
	aclAdmin.command("acl|load", 2, "", "Replace the users with those in the ACL file."),
	aclAdmin.command("acl|log", -2, "[<count> | RESET]", "List or clear the recent refusals."),
	aclAdmin.command("acl|save", 2, "", "Write the users to the ACL file."),
	aclAdmin.command("acl|setuser", -3, "<user> [<rule> ...]", "Create or change a user."),
	aclAdmin.command("acl|users", 2, "", "List the users' names."),
	aclQuery.command("acl|whoami", 2, "", "Name this connection's user."),
	help.command("acl|help", 2, "", "Show this list."),

	greeting.command("auth", -2, "[<user>] <password>", "Log in."),

	container.command("client", -2, "", "Manage the connections to this port."),
	ownConnection.command("client|caching", 3, "YES|NO", "Accepted with tracking; this port has no keys."),
	ownConnection.command("client|getname", 2, "", "Return this connection's name."),
	ownConnection.command("client|getredir", 2, "", "Return the client to which tracking is redirected."),
	ownConnection.command("client|id", 2, "", "Return this connection's ID."),
	ownConnection.command("client|info", 2, "", "Describe this connection."),
	otherConnection.command("client|kill", -3, "<ip:port> | (ID|ADDR|LADDR|TYPE|USER|SKIPME <value>) ...", "Close connections."),
	otherConnection.command("client|list", -2, "[TYPE <type> | ID <id> ...]", "Describe connections."),
	otherConnection.command("client|no-evict", 3, "ON|OFF", "Set a flag; this port evicts nobody."),
	otherConnection.command("client|pause", -3, "<milliseconds> [WRITE|ALL]", "Hold all commands, or only PUBLISH."),
	ownConnection.command("client|reply", 3, "ON|OFF|SKIP", "Turn replies on or off."),
	ownConnection.command("client|setname", 3, "<name>", "Name this connection."),
	ownConnection.command("client|tracking", -3, "ON|OFF [<option> ...]", "Accepted; this port has no keys."),
	ownConnection.command("client|trackinginfo", 2, "", "Return the tracking options."),
	otherConnection.command("client|unblock", -3, "<id> [TIMEOUT|ERROR]", "Return 0; no command blocks here."),
	otherConnection.command("client|unpause", 2, "", "End a pause."),
	introspection.command("client|help", 2, "", "Show this list."),

	introspection.command("command", -1, "", "Describe this port's commands."),
	introspection.command("command|count", 2, "", "Count the commands."),
	introspection.command("command|docs", -2, "[<command> ...]", "Summarize commands."),
	introspection.command("command|getkeys", -4, "<command> <arg> ...", "Refused; no command has keys here."),
	introspection.command("command|getkeysandflags", -4, "<command> <arg> ...", "Refused; no command has keys here."),
	introspection.command("command|info", -2, "[<command> ...]", "Return commands' arity, flags and categories."),
	introspection.command("command|list", -2, "[FILTERBY ACLCAT|PATTERN|MODULE <value>]", "List the commands' names."),
	introspection.command("command|help", 2, "", "Show this list."),

	greeting.command("hello", -1, "[2|3 [AUTH <user> <password>] [SETNAME <name>]]", "Choose the protocol version."),
	kind{"loading stale", "slow dangerous"}.command("info", -1, "[<section> ...]", "Report on this process."),
	kind{"fast", "fast connection"}.command("ping", -1, "[<text>]", "Check the connection."),
	subscription.command("psubscribe", -2, "<pattern> ...", "Listen to the events that match."),
	kind{"pubsub loading stale fast", "pubsub fast"}.command("publish", 3, "__sentinel__:hello <hello>", "Deliver a peer's hello."),
	subscription.command("punsubscribe", -1, "[<pattern> ...]", "Stop listening to patterns."),
	kind{"noscript loading stale fast", "admin fast dangerous"}.command("role", 1, "", "Name the monitored masters."),

	monitoring.command("sentinel", -2, "", "Query and steer the monitoring."),
	monitoring.command("sentinel|ckquorum", 3, "<name>", "Check that enough voters are in touch for a failover."),
	monitoring.command("sentinel|config", -3, "GET <pattern> ... | SET <option> <value> ...", "Read or change process-wide options."),
	monitoring.command("sentinel|debug", -2, "[<period> <milliseconds> ...]", "List or change internal periods."),
	monitoring.command("sentinel|failover", -3, "<name> [COORDINATED] [TO <host> <port>] [FORCE]", "Move the master to a replica."),
	monitoring.command("sentinel|flushconfig", 2, "", "Store the state now."),
	monitoring.command("sentinel|get-master-addr-by-name", 3, "<name>", "Return a master's host and port."),
	monitoring.command("sentinel|info-cache", -3, "<name> ...", "Return each node's last INFO reply, with its age."),
	monitoring.command("sentinel|is-master-down-by-addr", 6, "<ip> <port> <epoch> <id|*>", "Ask for this voter's view, or its vote."),
	monitoring.command("sentinel|master", 3, "<name>", "Describe one master."),
	monitoring.command("sentinel|masters", 2, "", "Describe every master."),
	monitoring.command("sentinel|monitor", 6, "<name> <host> <port> <quorum>", "Start to monitor a master."),
	monitoring.command("sentinel|myid", 2, "", "Return this process's ID."),
	monitoring.command("sentinel|pending-scripts", 2, "", "List the running and waiting scripts."),
	monitoring.command("sentinel|remove", 3, "<name>", "Stop monitoring a master."),
	monitoring.command("sentinel|replicas", 3, "<name>", "Describe a master's replicas."),
	monitoring.command("sentinel|reset", 3, "<pattern>", "Forget the replicas and peers of the masters that match."),
	monitoring.command("sentinel|sentinels", 3, "<name>", "Describe a master's other voters."),
	monitoring.command("sentinel|set", -5, "<name> <option> <value> ...", "Change a master's options."),
	monitoring.command("sentinel|simulate-failure", -3, "[CRASH-AFTER-ELECTION] [CRASH-AFTER-PROMOTION] [HELP]", "Exit during the next failover."),
	monitoring.command("sentinel|slaves", 3, "<name>", "The same as REPLICAS."),
	help.command("sentinel|help", 2, "", "Show this list."),

	kind{"admin noscript loading stale no_multi allow_busy", "admin slow dangerous"}.command("shutdown", -1, "", "Stop this process."),
	subscription.command("subscribe", -2, "<event> ...", "Listen to events."),
	subscription.command("unsubscribe", -1, "[<event> ...]", "Stop listening to events."),
}

// borrowed lists the subcommands that Redis Sentinel 7.0 lacks. Each goes under
// the rules of one that it has, so that its ACLs mean the same here.
var borrowed = map[string]string{
	"sentinel|primary":                  "sentinel|master",
	"sentinel|primaries":                "sentinel|masters",
	"sentinel|get-primary-addr-by-name": "sentinel|get-master-addr-by-name",
	"sentinel|is-primary-down-by-addr":  "sentinel|is-master-down-by-addr",
	"sentinel|mooring-sync":             "sentinel|is-master-down-by-addr",
	"sentinel|mooring-status":           "sentinel|masters",
	"client|setinfo":                    "client|setname",
}

var byName = func() map[string]*Command {
	index := make(map[string]*Command, len(Commands))
	for _, command := range Commands {
		index[command.Name] = command
	}
	for name, lender := range borrowed {
		command := *index[lender]
		command.Name = name
		index[name] = &command
	}
	index["sentinel|mooring-sync"].Arity = 3
	index["client|setinfo"].Arity = 4
	return index
}()

// Lookup finds a command by its name in any case, or returns nil.
func Lookup(name string) *Command { return byName[strings.ToLower(name)] }

// Parent returns the name before the bar, or else the whole name.
func (c *Command) Parent() string {
	parent, _, _ := strings.Cut(c.Name, "|")
	return parent
}

// Subcommands lists those that COMMAND and HELP show.
func (c *Command) Subcommands() []*Command {
	var found []*Command
	for _, other := range Commands {
		if other != c && other.Parent() == c.Name {
			found = append(found, other)
		}
	}
	return found
}

// In reports whether the command belongs to a category.
func (c *Command) In(category string) bool { return slices.Contains(c.Categories, category) }

// Open reports whether a client may run the command before it has logged in.
func (c *Command) Open() bool { return slices.Contains(c.Flags, "no_auth") }

// ruleName is the name under which rules know the command.
func (c *Command) ruleName() string {
	if lender, ok := borrowed[c.Name]; ok {
		return lender
	}
	return c.Name
}
