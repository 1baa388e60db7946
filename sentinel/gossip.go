package sentinel

import (
	"context"
	"log/slog"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/wire"
)

// Gossip is what a Sentinel needs of the gossip layer. No method may block.
type Gossip interface {
	Join(addr string)
	Broadcast(message []byte)
	Addr() string
}

// Card waits until the announced host is known, and returns it with the
// metadata that gossip is to carry for this sidecar.
func (s *Sentinel) Card(ctx context.Context) (host string, card []byte, err error) {
	var own core.Card
	err = s.await(ctx, func(m *core.Machine) bool {
		own = m.Card()
		return !own.Addr.IsZero()
	})
	return own.Addr.Host, wire.Card(own), err
}

// UseGossip connects the gossip layer, once it has started.
func (s *Sentinel) UseGossip(gossip Gossip) {
	s.step(func(m *core.Machine) {
		s.gossip = gossip
		m.SetGossipAddr(gossip.Addr())
	})
}

// PeerSeen takes the card of a gossip member.
func (s *Sentinel) PeerSeen(card []byte) {
	takeGossip(s, card, wire.ParseCard, (*core.Machine).PeerSeen)
}

// PeerLost takes the card of a member that gossip has lost.
func (s *Sentinel) PeerLost(card []byte) {
	takeGossip(s, card, wire.ParseCard, (*core.Machine).PeerLost)
}

// News takes a gossip message.
func (s *Sentinel) News(message []byte) {
	takeGossip(s, message, wire.ParseView, (*core.Machine).News)
}

func takeGossip[T core.Card | core.View](s *Sentinel, data []byte, parse func([]byte) (T, error), take func(*core.Machine, T)) {
	message, err := parse(data)
	if err != nil {
		s.log.add(slog.LevelDebug, "ignoring a gossip message", slog.String("cause", err.Error()))
		return
	}
	s.step(func(m *core.Machine) { take(m, message) })
}
