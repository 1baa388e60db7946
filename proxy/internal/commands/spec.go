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
	LibraryInfo
	Tracking
	Caching
	ReplyMode
	Blocking
	Wait
	Eval
	EvalSHA
	Call
	ScriptLoad
	ScriptFlush
	LibraryLoad // its errors can run over several lines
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
}

// RunsScript reports whether the reply is a script's, which can imitate any error.
func (s Spec) RunsScript() bool { return s.Kind == Eval || s.Kind == EvalSHA || s.Kind == Call }

// Subscription reports whether the command is answered by confirmations.
func (s Spec) Subscription() bool { return s.Kind == Subscribe || s.Kind == Unsubscribe }
