// Package links keeps the connections to Redis that carry clients' commands, and matches
// each reply to its request. It knows nothing of failovers, or of what a command means.
package links

import "time"

// A Client sends requests on links. It has all that it has in flight on one.
// Its methods may send and close links: a closed link tells its clients only in Set.Reap.
type Client interface {
	// Replied takes over a pooled frame that answers the client's oldest request, and
	// reports whether more of the reply is to come. The frame is nil if Large took it elsewhere.
	// last says that Redis hangs up after it.
	Replied(k *Link, frame []byte, last bool) (more bool)
	// TakesRun reports whether the oldest request, which has More, wants its replies in bulk.
	TakesRun() bool
	// RunReplied takes over so many of those, in one pooled buffer. None is an error, and none is large.
	RunReplied(replies []byte, count int)
	// Lost says that the link has ended before that reply. Redis may have had the request only if it was written.
	Lost(k *Link, written bool)
	// Large is asked what to do with a reply or push that is going to have at least this size.
	Large(k *Link, size int, push bool) Flow
	// Piece takes over the next pooled piece of what is being streamed.
	Piece(piece []byte, last bool)
	// BackedUp reports whether it can take no more for now.
	BackedUp() bool
	// Finished reports whether it has hung up, and has nothing left to send.
	Finished() bool
	// Wake says that there is news for it.
	Wake()

	Owner
}

// An Owner has a link to itself, and so can give it state.
type Owner interface {
	// IsPush reports whether the frame that starts with these bytes is no reply.
	IsPush(start []byte, confirming bool) bool
	// Pushed takes over such a frame.
	Pushed(frame []byte)
	// Sealed reports whether a command sent now would be taken as part of the owner's.
	Sealed() bool
	// Lingers reports whether it is to keep its link to a server that has been retired, and close that itself.
	Lingers() bool
	// Wants reports whether a link that was opened for it is still of use. It is nil if the dial failed.
	Wants(k *Link) bool
	// Owns hands that link over.
	Owns(k *Link)
	// Denied says that Redis no longer accepts the profile of a link that it needs.
	Denied(p *Pool, why string)
	// Unlinked says that its link has ended, after all calls of Lost.
	Unlinked(k *Link, why Ending)
}

// A Flow is what becomes of the bytes of a large frame.
type Flow uint8

// The flows.
const (
	Keep    Flow = iota // until the frame is whole, or the client is asked again
	Stream              // to Client.Piece
	Discard             // the client will ask again, or does not care
)

// An Ending is why a link has ended.
type Ending uint8

// The endings.
const (
	Broken   Ending = iota // by the network, or given up by the proxy
	Cut                    // Redis closed it
	Finished               // after HangUp
)

// Traits are what a link has to know of a request.
type Traits struct {
	// Fenced requests may get no reply, or several.
	Fenced bool
	// Login requests change the user, so the fence says nothing of the former one's rights.
	Login bool
	// Confirmed requests are answered by frames that look like pushes.
	Confirmed bool
	// MayBlock requests can wait while Redis answers others.
	MayBlock bool
	// BlocksFor is for how long, if that is known.
	BlocksFor time.Duration
	// Partial requests have further pieces, which follow by Upload.
	Partial bool
	// More counts further commands in the same request. Each has its own reply, or its own call of Lost.
	More int
}

// An Obstacle is why a request cannot be sent now.
type Obstacle struct {
	Reason string // goes into -MASTERDOWN, if it lasts
	Reply  []byte // takes the place of -MASTERDOWN
	Final  bool   // waiting is no use
}

// OnItsWay is the ordinary short wait for a link, which is no outage.
var OnItsWay = &Obstacle{Reason: "Redis does not answer"}
