package links

import (
	"context"
	"time"

	"mooring/proxy/internal/proof"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// Config holds a Set's settings.
type Config struct {
	MaxLinks int
	// SilenceLimit is the time within which a link that is silent, while its server is not, is given up.
	SilenceLimit time.Duration
	// Random returns numbers that no client can guess.
	Random func() uint64
}

// A Set is all of a proxy's links.
type Set struct {
	ctx     context.Context
	turn    *world.Turn
	network world.Network
	book    *proof.Book
	config  Config

	servers []*Server
	links   []*Link
	dialing int
	owned   int
	unsent  []*Link // to flush in this turn
	ended   []*Link // to reap in this turn
	tendAt  world.Moment
}

// NewSet returns a Set with no server.
func NewSet(ctx context.Context, turn *world.Turn, network world.Network, book *proof.Book, config Config) *Set {
	return &Set{ctx: ctx, turn: turn, network: network, book: book, config: config}
}

// NewServer adds a server, which is dialled when a link to it is needed.
func (s *Set) NewServer(target upstream.Target) *Server {
	srv := &Server{Target: target, set: s, byProfile: map[state.Profile]*Pool{}}
	srv.ctx, srv.cancel = context.WithCancel(s.ctx)
	s.servers = append(s.servers, srv)
	return srv
}

// Unsettled reports whether Flush or Reap has work.
func (s *Set) Unsettled() bool { return len(s.unsent)+len(s.ended) > 0 }

// Flush writes the batches of this turn.
func (s *Set) Flush() { world.Drain(&s.unsent, (*Link).flush) }

// Reap tells the clients of the links that have been closed.
func (s *Set) Reap() {
	world.Drain(&s.ended, func(k *Link) {
		last := len(s.links) - 1
		s.links[k.index], s.links[last].index = s.links[last], k.index
		s.links[last], s.links = nil, s.links[:last]
		k.reap()
	})
}

// Sweep closes the links that nobody has needed for a while, and opens spare ones if it may.
func (s *Set) Sweep(mayDial bool) {
	for _, srv := range s.servers {
		srv.sweep(mayDial)
	}
}

// Count returns how many links have an owner, how many have none, and how many are being opened.
func (s *Set) Count() (owned, others, dials int) {
	for _, k := range s.links {
		if k.owner != nil {
			owned++
		}
	}
	return owned, len(s.links) - owned, s.dialing
}

// Close closes every link.
func (s *Set) Close() {
	for _, k := range s.links {
		k.Close()
	}
}

// taken returns how many links count against the limit.
func (s *Set) taken() int { return len(s.links) - len(s.ended) + s.dialing }

func (s *Set) hasRoom() bool { return s.taken() < s.config.MaxLinks }

// HasPlenty reports whether links can be spared for what is only a precaution.
func (srv *Server) HasPlenty() bool { return srv.set.taken() < srv.set.config.MaxLinks*3/4 }

// mayOwn keeps a few links for sharing, so that clients with state cannot shut out all others.
func (s *Set) mayOwn() bool {
	return s.owned < max(s.config.MaxLinks-min(1+s.config.MaxLinks/16, 8), 1)
}

func (s *Set) closeAnIdleLink() bool {
	for _, srv := range s.servers {
		for _, p := range srv.pools {
			if len(p.idle) > 0 {
				p.idle[0].Close()
				return true
			}
		}
	}
	return false
}
