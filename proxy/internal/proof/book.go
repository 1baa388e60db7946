// Package proof decides whether a write that lost its reply is in the master's history,
// and whether replicas have one. It knows nothing of sessions.
//
// A marker is a PUBLISH, which travels in the replication stream in order with
// the writes around it. A history that lacks a marker lacks all that its link
// sent after it; one that has a marker has all that was sent before.
package proof

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// ChannelPrefix starts the name of every sidecar's channel for markers.
const ChannelPrefix = "__mooring__:"

// Needs is the ACL rule that lets a user publish markers.
const Needs = "+publish &" + ChannelPrefix + "*"

// Config holds a Book's settings.
type Config struct {
	// Name ends the name of the channel. No other proxy may have it.
	Name     string
	Disabled bool
	// Confirmations is how many replicas must have a write; 0 outside durable mode.
	Confirmations int
	// Keep is how long the markers of a connection are listened for after it has ended.
	Keep time.Duration
	// OnUnreplicated, if set, is called when no replica hears the markers any more.
	OnUnreplicated func()
}

// A View is the replica set as the route has it.
type View struct {
	// Term counts the masters and epochs seen. A proof holds for one term.
	Term     uint64
	Master   upstream.Target
	Held     bool
	Replicas []Replica
}

// A Replica is one that could become master, or that durable mode counts.
type Replica struct {
	upstream.Target
	Confirms bool
}

// A Book records the markers that were sent, and what each replica has heard.
type Book struct {
	ctx     context.Context
	turn    *world.Turn
	network world.Network
	config  Config
	view    View

	channel    string
	publish    []byte // the start of every marker, in wire form
	scratch    []byte
	nextMarker uint64 // numbers rise across all trails
	nextTrail  uint64
	trails     map[uint64]*Trail
	listeners  []*listener

	inquiry   *inquiry // the latest that was completed
	inquiring *inquiry
	inquireAt world.Moment

	flow flow

	lastCut uint64
	cutting bool
}

// NewBook returns a Book that has yet to be told of a master.
func NewBook(ctx context.Context, turn *world.Turn, network world.Network, config Config) *Book {
	b := &Book{
		ctx: ctx, turn: turn, network: network, config: config,
		channel: ChannelPrefix + config.Name, nextMarker: 1, trails: map[uint64]*Trail{},
	}
	b.PublishAs("PUBLISH")
	return b
}

// KeepFor replaces Config.Keep.
func (b *Book) KeepFor(keep time.Duration) { b.config.Keep = keep }

// PublishAs sets the name by which Redis knows PUBLISH.
func (b *Book) PublishAs(name string) {
	b.publish = redcon.AppendBulkString(redcon.AppendBulkString(redcon.AppendArray(nil, 3), name), b.channel)
}

// Follow takes a new view. Tend has to be called after it.
func (b *Book) Follow(view View) {
	if view.Term != b.view.Term {
		b.flow = flow{excusedUntil: b.turn.Now + attachTime}
	}
	b.view = view
}

// Disabled reports whether no markers are to be sent.
func (b *Book) Disabled() bool { return b.config.Disabled }

// Durable reports whether writes wait for their confirmation.
func (b *Book) Durable() bool { return b.config.Confirmations > 0 }

// Next returns the number of the next marker, which serves as a point in time.
func (b *Book) Next() uint64 { return b.nextMarker }

func (b *Book) newNumber() uint64 {
	b.nextMarker++
	return b.nextMarker - 1
}

// NewMarker returns a trail's next marker, and its command, which is valid until the next call.
func (b *Book) NewMarker(t *Trail) (Mark, resp.Command) {
	m := Mark{t, b.newNumber()}
	var digits [41]byte
	payload := strconv.AppendUint(append(strconv.AppendUint(digits[:0], t.id, 10), ':'), m.Number, 10)
	b.scratch = redcon.AppendBulk(append(b.scratch[:0], b.publish...), payload)
	return m, b.scratch
}

// Blank returns a command that is replicated and paused like a write, and means nothing.
func (b *Book) Blank() resp.Command { return redcon.AppendBulk(slices.Clone(b.publish), nil) }

// IsMarker reports whether a push is any sidecar's marker, which a pattern has picked up.
func IsMarker(push []byte) bool {
	kind, words := resp.FirstWord(push)
	if string(kind) != "pmessage" {
		return false
	}
	_, words = resp.NextWord(words)
	channel, _ := resp.NextWord(words)
	return resp.HasPrefix(channel, ChannelPrefix)
}
