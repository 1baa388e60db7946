package gossip

import (
	"bytes"
	"log/slog"
	"sync/atomic"
)

const (
	inboxMessages = 1024
	inboxBytes    = 4 << 20
)

// inbox is memberlist's delegate. It queues messages for the dispatcher, so that
// a slow handler never delays a probe and makes this node look dead.
type inbox struct {
	meta     []byte
	log      *slog.Logger
	queue    chan []byte
	queued   atomic.Int64 // bytes
	overflow throttle
}

func newInbox(card []byte, log *slog.Logger) *inbox {
	return &inbox{meta: encodeMeta(card), log: log, queue: make(chan []byte, inboxMessages)}
}

func (in *inbox) NotifyMsg(b []byte) {
	if in.queued.Add(int64(len(b))) <= inboxBytes {
		select {
		case in.queue <- bytes.Clone(b):
			return
		default:
		}
	}
	in.release(b)
	if in.overflow.allow() {
		in.log.Warn("gossip is dropping news, which arrives faster than it is handled")
	}
}

// release gives back the room of a message that has left the queue.
func (in *inbox) release(b []byte) { in.queued.Add(-int64(len(b))) }

func (in *inbox) NodeMeta(int) []byte { return in.meta }

// News goes straight to each member, so memberlist's own carriers stay empty.

func (*inbox) GetBroadcasts(int, int) [][]byte { return nil }
func (*inbox) LocalState(bool) []byte          { return nil }
func (*inbox) MergeRemoteState([]byte, bool)   {}
