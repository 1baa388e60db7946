// Package sentinel monitors Redis replica sets, elects a leader among its
// peers and runs failovers.
//
// Every decision is made by the state machine in internal/core. This package is
// its shell: it feeds the machine what happens, and carries out its effects.
package sentinel

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/link"
	"mooring/sentinel/internal/port"
)

// Sentinel is one running Sentinel node.
type Sentinel struct {
	config  Config
	id      string
	store   store
	port    *port.Server
	log     *logQueue
	peers   link.Peers
	started time.Time

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	// mu guards the machine and all below it. Nothing waits while it is held.
	mu      sync.Mutex
	machine *core.Machine
	timer   *time.Timer
	links   map[core.LinkID]*link.Node
	replies map[core.Ticket]chan core.Reply
	// refusals holds what was last logged of each node that refuses the login.
	refusals   map[core.Addr]string
	lastTicket core.Ticket
	gossip     Gossip
	// stepped, if anyone waits on it, is closed after the next step.
	stepped chan struct{}
}

// Start loads the stored state and begins to monitor. It waits for neither
// DNS nor Redis. Config.Settings.Port must be the port that Serve will get.
func Start(config Config) (*Sentinel, error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	store, state, err := openStore(config)
	if err != nil {
		return nil, err
	}
	s := &Sentinel{
		config: config, id: state.ID, store: store, started: time.Now(),
		machine:  core.New(state, rand.Int64N),
		links:    map[core.LinkID]*link.Node{},
		replies:  map[core.Ticket]chan core.Reply{},
		refusals: map[core.Addr]string{},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.port = newPort(config, backend{s})
	s.log = newLogQueue(config.Logger, config.conf != nil)
	s.mu.Lock()
	s.timer = time.AfterFunc(time.Hour, s.tick)
	s.mu.Unlock()
	s.tick()
	return s, nil
}

func (s *Sentinel) tick() { s.step(func(*core.Machine) {}) }

// step gives the machine one input, lets it decide, and carries out the effects.
func (s *Sentinel) step(input func(*core.Machine)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return
	}
	s.machine.Advance(time.Since(s.started))
	input(s.machine)
	s.timer.Reset(s.machine.Tick())
	for _, effect := range s.machine.Effects() {
		s.carryOut(effect)
	}
	if s.stepped != nil {
		close(s.stepped)
		s.stepped = nil
	}
}

// await waits until the machine meets a condition.
func (s *Sentinel) await(ctx context.Context, met func(*core.Machine) bool) error {
	for {
		s.mu.Lock()
		done := met(s.machine)
		if s.stepped == nil {
			s.stepped = make(chan struct{})
		}
		stepped := s.stepped
		s.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-stepped:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.ctx.Done():
			return net.ErrClosed
		}
	}
}

// Serve answers the Sentinel protocol until Close. It may be called for several listeners.
func (s *Sentinel) Serve(listener net.Listener) error { return s.port.Serve(listener) }

// Status returns a snapshot.
func (s *Sentinel) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.machine.Advance(time.Since(s.started))
	return s.machine.Status()
}

// Unreplicated says that no replica gets the writes which are sent to this master. Unless most
// of the nodes or enough of the voters answer at once, the route then holds commands.
func (s *Sentinel) Unreplicated(master string) {
	s.step(func(m *core.Machine) { m.Unreplicated(master) })
}

// Leave gives up voting and says goodbye, within the context's time. Routes
// keep coming until Close.
func (s *Sentinel) Leave(ctx context.Context) {
	s.step((*core.Machine).Leave)
	if err := s.await(ctx, (*core.Machine).Departed); err != nil {
		s.log.add(slog.LevelWarn, "not every peer has heard the goodbye; the others will pass it on")
	}
}

// Close stops everything and releases the state.
func (s *Sentinel) Close() error {
	s.mu.Lock()
	closed := s.ctx.Err() != nil
	s.cancel()
	s.timer.Stop()
	s.mu.Unlock()
	if closed {
		return nil
	}
	s.port.Close()
	s.workers.Wait()
	s.peers.Close()
	s.log.close()
	return s.store.Close()
}
