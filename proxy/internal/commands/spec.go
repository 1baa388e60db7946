// Package commands knows what each Redis command does to the data and to its connection.
package commands

// An Effect says what running a command twice, or on a server that is then lost, would mean.
type Effect uint8

// The effects. They are bits, so that a transaction has the union of its commands'.
const (
	// Read changes nothing outside its connection, and can be repeated.
	Read Effect = 0
	// Write changes only what travels in the replication stream.
	Write Effect = 1
	// Local changes the server that it runs on. No replica can tell whether it ran.
	Local Effect = 2
	// Unknown may do either.
	Unknown = Write | Local
)

// A Kind names a command that the proxy has to understand. All others are Plain.
type Kind uint8

// The kinds.
const (
	Plain Kind = iota
	Login      // AUTH, HELLO, SELECT
	Reset
	Quit
	HTTP // POST and Host:, on which Redis hangs up
	Multi
	Exec
	Discard
	Watch
	Unwatch
	Subscribe
	Unsubscribe
	Publish
	Monitor
	Setting // CLIENT SETNAME and the like
	Capabilities
	LibraryInfo
	Tracking
	Caching
	ReplyMode
	Blocking
	Wait
	Identify // tells the client its ID
	ByID     // may name a client by its ID
	Scan
	Eval
	EvalSHA
	Call
	ScriptLoad
	ScriptFlush
	Reconfigure // may change the command table or the limits
	Raw         // what follows is not one reply for each command
)

// A Family is one of the three separate sets of subscriptions.
type Family uint8

// The families.
const (
	Channels Family = iota
	Patterns
	ShardChannels
	Families
)

// A Spec describes a command.
type Spec struct {
	Kind   Kind
	Effect Effect
	Family Family
	// Own commands never travel on a shared link.
	Own bool
	// Alone commands are sent when all earlier ones of their session are
	// answered, and nothing follows until they are.
	Alone bool
	// Pins says that after a success the session keeps its link for good.
	Pins bool
	// Credentials marks a login with a password. From 7.2 on, Redis does not
	// answer a failed one if its connection has other replies to send.
	Credentials bool
	// Fenced says that Redis may not send exactly one reply: it is such a login, quotes
	// a user's text in an error, or is too new to be known not to.
	Fenced bool
	// MayBlock says that Redis may keep it waiting while it answers others, with no timeout that the proxy knows of.
	MayBlock bool
	// WhileBusy commands are the ones that end a busy script.
	WhileBusy bool
	// Quick commands take too little time to be what silenced a server.
	Quick bool
}

// RunsScript reports whether the reply is a script's, which can imitate any error.
func (s Spec) RunsScript() bool { return s.Kind == Eval || s.Kind == EvalSHA || s.Kind == Call }

// Queued reports whether Redis queues the command inside MULTI.
func (s Spec) Queued() bool {
	switch s.Kind {
	case Multi, Exec, Discard, Watch, Reset, Quit, HTTP:
		return false
	default:
		return true
	}
}

// Opaque reports whether the proxy can do without the command's arguments.
func (s Spec) Opaque() bool {
	return s.Kind == Plain || s.Kind == Publish || s.Kind == Reconfigure || s.Kind == Identify || s.RunsScript()
}

// Lasts reports whether the command changes its connection for longer than a transaction.
func (s Spec) Lasts() bool {
	switch s.Kind {
	case Login, Reset, Subscribe, Unsubscribe, Monitor, Setting, Capabilities, Tracking:
		return true
	default:
		return false
	}
}

// Subscription reports whether the command is answered by confirmations.
func (s Spec) Subscription() bool { return s.Kind == Subscribe || s.Kind == Unsubscribe }
