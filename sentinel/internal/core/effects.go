package core

import (
	"log/slog"
	"time"
)

// Effect is something that the machine wants done.
type Effect interface{ effect() }

// LinkID names one set of connections to one Redis process. It is never
// reused, and a broken link is never redialled under the same ID.
type LinkID uint64

// Ticket ties a Reply to the request that it answers.
type Ticket uint64

// Dial opens a link. The outcome comes back as LinkUp or LinkDown.
type Dial struct {
	Link LinkID
	Addr Addr
	// Name is the node's host name, if it has one.
	Name     string
	Settings MasterSettings
}

// HangUp closes a link.
type HangUp struct{ Link LinkID }

// Knock finds out whether the machine at a link's other end is there, with no help from Redis. The outcome comes back as Knocked.
type Knock struct {
	Link    LinkID
	Timeout time.Duration
}

// Op is something that a Redis node is asked to do.
type Op int

// Every op from OpPromote on is answered with the INFO that follows it.
//
// Promote, Follow, Demote and Fence also close the node's other connections.
// That makes them a compare-and-swap: a command that was decided before one of
// them, however long it was delayed, finds its link closed.
const (
	OpPing Op = iota
	OpInfo
	OpHello
	OpKillScript
	// OpAcknowledge has a replica report its offset to its master now.
	OpAcknowledge
	OpPromote
	OpFollow
	// OpDemote is OpFollow for a master, whose subscribers are sent away too.
	OpDemote
	// OpPark detaches a node from its master, and keeps its data and its role.
	OpPark
	OpFence
	OpHandOver
	OpAbortHandOver
	// OpEvict sends a former master's clients away.
	OpEvict
	// OpRewriteConfig makes a role that FAILOVER gave outlast a restart.
	OpRewriteConfig
	// OpDropReplicas closes a master's replication links. The replicas that are alive resume at once.
	OpDropReplicas
)

// Command is sent on a link. All but OpHello are answered by Replied, in order.
type Command struct {
	Link   LinkID
	Op     Op
	Target Addr
	// Fence adds the closing of other connections to OpPark.
	Fence   bool
	Hello   string
	Timeout time.Duration
}

// Ask puts a question to a peer, and is answered by Answered.
type Ask struct {
	Peer string
	Addr Addr
	// Host is the peer's host as it announces it.
	Host string
	// Master, Epoch and Candidate are the arguments of is-master-down-by-addr,
	// which is left out while Master is zero.
	Master    Addr
	Epoch     uint64
	Candidate string
	// A sidecar is sent View. A Redis Sentinel is sent Hello, if there is one.
	View  View
	Hello string
}

// Reply answers Vote, Sync or AwaitStore.
type Reply struct {
	Ticket     Ticket
	Vote       Vote
	View       View
	StoreError string
}

// Save writes the state, and is answered by Stored. One is under way at most.
type Save struct {
	State State
	// Routine is set if no more than the nodes' offsets have changed since the last.
	Routine bool
}

// Resolve looks up a name, and is answered by Resolved.
type Resolve struct{ Host string }

// Broadcast sends news by gossip.
type Broadcast struct{ View View }

// JoinGossip names a peer's gossip address.
type JoinGossip struct{ Addr string }

// Reroute gives the proxy a new route.
type Reroute struct {
	Name  string
	Route Route
}

// Settle asks for Settled, once the proxy has the replies to what it sent before the hold.
type Settle struct{ Name string }

// Event is published on the channel Name, and logged.
type Event struct {
	Name, Payload string
	// Important events are logged as warnings.
	Important bool
	// Script is the notification script to run for it, if any.
	Script string
}

// RunScript runs a client-reconfig script.
type RunScript struct {
	Path string
	Args []string
}

// Note tells the operator what happened and why.
type Note struct {
	Level  slog.Level
	Master string
	Text   string
}

// Crash ends the process, for SENTINEL SIMULATE-FAILURE.
type Crash struct{}

func (Dial) effect()       {}
func (HangUp) effect()     {}
func (Command) effect()    {}
func (Ask) effect()        {}
func (Reply) effect()      {}
func (Save) effect()       {}
func (Resolve) effect()    {}
func (Broadcast) effect()  {}
func (JoinGossip) effect() {}
func (Reroute) effect()    {}
func (Knock) effect()      {}
func (Settle) effect()     {}
func (Event) effect()      {}
func (RunScript) effect()  {}
func (Note) effect()       {}
func (Crash) effect()      {}
