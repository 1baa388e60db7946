// Package sentinel monitors Redis replica sets, elects a leader among its
// peers and runs failovers.
package sentinel

import (
	"context"
	"errors"
	"net"
)

// Gossip is what a Sentinel needs of the gossip layer.
type Gossip interface {
	Join(addr string)
	Broadcast(message []byte)
	Addr() string
}

// Sentinel is one running Sentinel node.
type Sentinel struct{}

var errNotBuilt = errors.New("the monitoring is not built yet")

// Start loads the stored state and begins to monitor. It waits for neither
// DNS nor Redis. Config.Settings.Port must be the port that Serve will get.
func Start(Config) (*Sentinel, error) { return nil, errNotBuilt }

// Serve answers the Sentinel protocol until Close. It may be called for several listeners.
func (s *Sentinel) Serve(net.Listener) error { return errNotBuilt }

// Status returns a snapshot.
func (s *Sentinel) Status() Status { return Status{} }

// Card waits until the announced host is known, and returns it with the
// metadata that gossip is to carry for this sidecar.
func (s *Sentinel) Card(context.Context) (host string, card []byte, err error) {
	return "", nil, errNotBuilt
}

// UseGossip connects the gossip layer, once it has started.
func (s *Sentinel) UseGossip(Gossip) {}

// PeerSeen takes the card of a gossip member.
func (s *Sentinel) PeerSeen([]byte) {}

// PeerLost takes the card of a member that gossip has lost.
func (s *Sentinel) PeerLost([]byte) {}

// News takes a gossip message.
func (s *Sentinel) News([]byte) {}

// Leave gives up voting and says goodbye, within the context's time. Routes
// keep coming until Close.
func (s *Sentinel) Leave(context.Context) {}

// Close stops everything and releases the state.
func (s *Sentinel) Close() error { return nil }
