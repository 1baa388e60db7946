// Package poll lets one goroutine serve many sockets, through epoll or kqueue.
package poll

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const maxEvents = 256

// Readiness is a set of things that a socket can be watched for.
type Readiness uint8

// The members of a Readiness.
const (
	Readable Readiness = 1 << iota
	Writable
	HungUp // the peer has stopped sending; what it sent may still be unread
)

// A Handler is told when its socket is ready, and again for as long as it stays so.
// It may be told of more than it asked for.
type Handler interface{ Ready(Readiness) }

type event struct {
	fd    int
	ready Readiness
}

// A Poller watches sockets. Only Wake may be called from other goroutines.
type Poller struct {
	queue           kernelQueue
	wakeIn, wakeOut *os.File
	wakeFD          int
	handlers        []Handler // by descriptor
	events          []event
}

// New returns a Poller that watches nothing yet.
func New() (*Poller, error) {
	p := new(Poller)
	var err error
	if p.wakeIn, p.wakeOut, err = os.Pipe(); err != nil {
		return nil, fmt.Errorf("creating the poller: %w", err)
	}
	p.wakeFD = int(p.wakeIn.Fd())
	if err = p.queue.open(); err == nil {
		err = p.queue.change(p.wakeFD, 0, Readable)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("creating the poller: %w", err)
	}
	return p, nil
}

// Wait returns when a socket is ready, Wake is called or the timeout has passed.
func (p *Poller) Wait(timeout time.Duration) {
	p.events = p.queue.wait(p.events[:0], timeout)
}

// Dispatch calls the handlers of the sockets that Wait found ready.
// Handlers may close sockets, but must not add any.
func (p *Poller) Dispatch() {
	for _, e := range p.events {
		if e.fd == p.wakeFD {
			var wakes [64]byte
			_, _ = unix.Read(p.wakeFD, wakes[:])
		} else if handler := p.handlers[e.fd]; handler != nil {
			handler.Ready(e.ready)
		}
	}
}

// Wake makes the current or the next Wait return.
func (p *Poller) Wake() { _, _ = p.wakeOut.Write([]byte{0}) }

// Add takes charge of a socket. It is watched for nothing until Watch is called.
func (p *Poller) Add(s *Socket, handler Handler) {
	if missing := s.fd + 1 - len(p.handlers); missing > 0 {
		p.handlers = append(p.handlers, make([]Handler, missing)...)
	}
	p.handlers[s.fd], s.poller = handler, p
}

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() {
	p.queue.close()
	_ = p.wakeIn.Close()
	_ = p.wakeOut.Close()
}
