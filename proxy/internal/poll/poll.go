// Package poll lets one goroutine serve many sockets, through epoll or kqueue.
package poll

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"mooring/proxy/internal/world"
)

const maxEvents = 256

// The world's names, for short.
type readiness = world.Readiness

const (
	readable = world.Readable
	writable = world.Writable
	hungUp   = world.HungUp
)

type event struct {
	fd    int
	ready readiness
}

// A Poller watches sockets. Only Wake may be called from other goroutines.
type Poller struct {
	queue           kernelQueue
	wakeIn, wakeOut *os.File
	wakeFD          int
	handlers        []world.Handler // by descriptor
	events          []event
	again           []int // descriptors that are readable although the kernel does not say so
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
		err = p.queue.change(p.wakeFD, 0, readable)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("creating the poller: %w", err)
	}
	return p, nil
}

// Wait returns when a socket is ready, Wake is called or the timeout has passed.
func (p *Poller) Wait(timeout time.Duration) {
	if len(p.again) > 0 {
		timeout = 0
	}
	p.events = p.queue.wait(p.events[:0], timeout)
	for _, fd := range p.again {
		p.events = append(p.events, event{fd, readable})
	}
	p.again = p.again[:0]
}

// Dispatch calls the handlers of the sockets that Wait found ready.
// It calls between after each. Neither may add sockets, though both may close them.
func (p *Poller) Dispatch(between func()) {
	for _, e := range p.events {
		if e.fd == p.wakeFD {
			var wakes [64]byte
			_, _ = unix.Read(p.wakeFD, wakes[:])
		} else if handler := p.handlers[e.fd]; handler != nil {
			handler.Ready(e.ready)
			between()
		}
	}
}

// Wake makes the current or the next Wait return.
func (p *Poller) Wake() { _, _ = p.wakeOut.Write([]byte{0}) }

// Add takes charge of a socket.
func (p *Poller) Add(s *Socket) {
	if missing := s.fd + 1 - len(p.handlers); missing > 0 {
		p.handlers = append(p.handlers, make([]world.Handler, missing)...)
	}
	s.poller = p
}

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() {
	p.queue.close()
	_ = p.wakeIn.Close()
	_ = p.wakeOut.Close()
}
