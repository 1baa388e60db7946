package port

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/redcon"

	"mooring/sentinel/internal/acl"
)

// handlers holds one function for each command in acl.Commands that can be run.
// A handler either writes its reply or returns the error that becomes it.
var handlers = map[string]func(*call) error{
	"acl|cat": (*call).aclCat, "acl|deluser": (*call).aclDelUser, "acl|dryrun": (*call).aclDryRun,
	"acl|genpass": (*call).aclGenPass, "acl|getuser": (*call).aclGetUser, "acl|list": (*call).aclList,
	"acl|load": (*call).aclLoad, "acl|log": (*call).aclLog, "acl|save": (*call).aclSave,
	"acl|setuser": (*call).aclSetUser, "acl|users": (*call).aclUsers, "acl|whoami": (*call).aclWhoAmI,

	"client|caching": (*call).clientCaching, "client|getname": (*call).clientGetName,
	"client|getredir": (*call).clientGetRedir, "client|id": (*call).clientID, "client|info": (*call).clientInfo,
	"client|kill": (*call).clientKill, "client|list": (*call).clientList, "client|no-evict": (*call).clientNoEvict,
	"client|pause": (*call).clientPause, "client|reply": (*call).clientReply, "client|setinfo": (*call).clientSetInfo,
	"client|setname": (*call).clientSetName, "client|tracking": (*call).clientTracking,
	"client|trackinginfo": (*call).clientTrackingInfo, "client|unblock": (*call).clientUnblock,
	"client|unpause": (*call).clientUnpause,

	"command": (*call).commandInfo, "command|count": (*call).commandCount, "command|docs": (*call).commandDocs,
	"command|getkeys": (*call).commandGetKeys, "command|getkeysandflags": (*call).commandGetKeys,
	"command|info": (*call).commandInfo, "command|list": (*call).commandList,

	"acl|help": (*call).help, "client|help": (*call).help, "command|help": (*call).help, "sentinel|help": (*call).help,

	"auth": (*call).auth, "hello": (*call).hello, "info": (*call).info, "ping": (*call).ping,
	"role": (*call).role, "shutdown": (*call).shutdown,

	"publish": (*call).publish, "subscribe": (*call).subscribe, "psubscribe": (*call).subscribe,
	"unsubscribe": (*call).unsubscribe, "punsubscribe": (*call).unsubscribe,

	"sentinel|master": (*call).master, "sentinel|primary": (*call).master,
	"sentinel|masters": (*call).masters, "sentinel|primaries": (*call).masters,
	"sentinel|replicas": (*call).replicas, "sentinel|slaves": (*call).replicas,
	"sentinel|get-master-addr-by-name": (*call).masterAddr, "sentinel|get-primary-addr-by-name": (*call).masterAddr,
	"sentinel|is-master-down-by-addr": (*call).vote, "sentinel|is-primary-down-by-addr": (*call).vote,
	"sentinel|sentinels": (*call).sentinels, "sentinel|myid": (*call).myID, "sentinel|ckquorum": (*call).checkQuorum,
	"sentinel|info-cache": (*call).infoCache, "sentinel|pending-scripts": (*call).pendingScripts,
	"sentinel|mooring-sync": (*call).sync, "sentinel|mooring-status": (*call).status,

	"sentinel|config": (*call).config, "sentinel|debug": (*call).debug, "sentinel|failover": (*call).failover,
	"sentinel|flushconfig": (*call).flushConfig, "sentinel|monitor": (*call).monitor, "sentinel|remove": (*call).remove,
	"sentinel|reset": (*call).reset, "sentinel|set": (*call).set, "sentinel|simulate-failure": (*call).simulateFailure,
}

// call is one command in progress. Its reply is written to the embedded connection.
type call struct {
	redcon.Conn
	server  *Server
	client  *client
	command *acl.Command
	// args follow the command's name, and its subcommand's.
	args []string
	// hangUp closes the connection after the reply.
	hangUp bool
}

func (s *Server) handle(conn redcon.Conn, command redcon.Command) {
	c := &call{Conn: conn, server: s, client: conn.NetConn().(*client)}
	words := make([]string, len(command.Args))
	for i, arg := range command.Args {
		words[i] = string(arg)
	}
	s.commands.Add(1)
	skipped := c.client.replies == skipReply
	if skipped {
		c.client.replies = allReplies
	}
	if err := c.run(words); err != nil {
		s.errorCount.Add(1)
		if _, coded := errors.AsType[replyError](err); !coded {
			err = refuse("%v", err)
		}
		c.WriteError(err.Error())
	}
	if c.client.replies != allReplies || skipped && !c.turnedRepliesOn() {
		redcon.BaseWriter(conn).SetBuffer(nil)
	}
	if c.hangUp {
		conn.Close()
	}
}

func (c *call) run(words []string) (err error) {
	// A web page can make a browser send HTTP here, with commands in the body.
	if strings.EqualFold(words[0], "post") || strings.EqualFold(words[0], "host:") {
		c.hangUp = true
		return nil
	}
	if c.command, c.args, err = c.server.resolve(words); err != nil {
		return err
	}
	name := c.command.Name
	c.client.update(func(s *session) { s.lastCommand, s.lastActive = name, time.Now() })
	if !fits(c.command, len(words)) {
		return wrongArity(c.command)
	}
	if err := c.authorize(); err != nil {
		return err
	}
	if c.onlyListens() && name != "ping" && !strings.HasSuffix(name, "subscribe") {
		return refuse("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", name)
	}
	c.server.pause.wait(c.server.ctx, name == "publish")
	return handlers[name](c)
}

// resolve finds the command or subcommand that words begin with.
func (s *Server) resolve(words []string) (command *acl.Command, args []string, err error) {
	command = acl.Lookup(s.Command(words[0]))
	if command == nil || command.Name != command.Parent() {
		quoted := ""
		for _, word := range words[1:] {
			if len(quoted) < 128 {
				quoted += fmt.Sprintf("'%.*s' ", 128-len(quoted), word)
			}
		}
		return nil, nil, refuse("unknown command '%.128s', with args beginning with: %s", words[0], quoted)
	}
	// Every command that has subcommands has HELP among them.
	if len(words) == 1 || acl.Lookup(command.Name+"|help") == nil {
		return command, words[1:], nil
	}
	sub := acl.Lookup(command.Name + "|" + words[1])
	if sub == nil {
		return nil, nil, refuse("unknown subcommand '%.128s'. Try %s HELP.", words[1], strings.ToUpper(command.Name))
	}
	return sub, words[2:], nil
}

func fits(command *acl.Command, words int) bool {
	return words == command.Arity || command.Arity < 0 && words >= -command.Arity
}

func (c *call) authorize() error {
	if c.client.mustLogIn() && !c.command.Open() {
		return replyError("NOAUTH Authentication required.")
	}
	// A user that has just been deleted comes back empty, and may do nothing.
	user, _ := c.server.Users.Get(c.client.user)
	denial := user.Check(c.command, c.args)
	if denial == nil {
		return nil
	}
	c.logRefusal(*denial, c.client.user)
	if denial.Reason == "channel" {
		return replyError("NOPERM this user has no permissions to access one of the channels used as arguments")
	}
	return replyError("NOPERM this user has no permissions to run the '" + c.command.Name + "' command")
}

// onlyListens reports whether the client is a RESP2 subscriber, who could not tell a reply from an event.
func (c *call) onlyListens() bool { return c.client.protocol == 2 && c.client.subscriptions() > 0 }
