package lab

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// LedgerOptions describes a write load.
type LedgerOptions struct {
	Through  []Endpoint    // the clients are dealt out over these
	Clients  int           // zero means twelve
	Pause    time.Duration // after each reply; zero runs flat out
	Pipeline int           // writes sent before their replies are read; zero means one
	// Redial makes a disconnected client connect again and go on with its next number.
	Redial bool
}

// Ledger is a load of plain clients that never retry. Each appends the numbers
// 0, 1, 2... to a list of its own and notes every answer, so that Audit can
// tell exactly which writes were lost or doubled.
type Ledger struct {
	lab      *Lab
	options  LedgerOptions
	writers  []*writer
	stopping atomic.Bool
	running  sync.WaitGroup
}

type outcome byte

const (
	unanswered outcome = iota // the connection broke
	acknowledged
	uncertain
	refused
)

// writer is one client.
type writer struct {
	endpoint Endpoint
	key      string

	mu          sync.Mutex
	conn        *Conn
	outcomes    []outcome // by number
	ackTimes    []time.Time
	errors      map[string]int
	disconnects int
	redialing   bool // no reply since the last disconnect: failed attempts to come back are not counted again
	ended       bool
}

// Ledger connects the clients and starts them writing.
func (l *Lab) Ledger(options LedgerOptions) *Ledger {
	l.Helper()
	ledger := &Ledger{lab: l, options: options}
	l.Cleanup(ledger.abort)
	name := rand.Text()[:8]
	for i := range cmp.Or(options.Clients, 12) {
		w := &writer{
			endpoint: options.Through[i%len(options.Through)],
			key:      "ledger:" + name + ":" + strconv.Itoa(i),
			errors:   map[string]int{},
		}
		var err error
		w.conn, err = w.endpoint.Open()
		l.Check(err)
		ledger.writers = append(ledger.writers, w)
		ledger.running.Go(func() { ledger.write(w) })
	}
	return ledger
}

func (g *Ledger) write(w *writer) {
	for !g.stopping.Load() {
		if err := w.writeBatch(max(g.options.Pipeline, 1)); err != nil && !g.reconnect(w) {
			break
		}
		time.Sleep(g.options.Pause)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.conn.Close()
	w.ended = true
}

// reconnect notes a disconnect, and reports whether the client has a new connection.
func (g *Ledger) reconnect(w *writer) bool {
	w.mu.Lock()
	_ = w.conn.Close()
	if !w.redialing {
		w.disconnects++
	}
	w.redialing = true
	w.mu.Unlock()
	for g.options.Redial && !g.stopping.Load() {
		time.Sleep(10 * time.Millisecond)
		if conn, err := w.endpoint.Open(); err == nil {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.conn = conn
			return true
		}
	}
	return false
}

func (w *writer) writeBatch(size int) error {
	w.mu.Lock()
	first := len(w.outcomes)
	w.outcomes = append(w.outcomes, make([]outcome, size)...)
	w.mu.Unlock()

	var batch []byte
	for number := first; number < first+size; number++ {
		batch = append(batch, Encode("RPUSH", w.key, strconv.Itoa(number))...)
	}
	_ = w.conn.SetWriteDeadline(time.Now().Add(Patience))
	if _, err := w.conn.Write(batch); err != nil {
		return err
	}
	for number := first; number < first+size; number++ {
		reply, err := w.conn.Receive()
		if err != nil {
			return err
		}
		w.note(number, reply)
	}
	return nil
}

func (w *writer) note(number int, reply Reply) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.redialing = false
	switch {
	case reply.Kind == ':':
		w.outcomes[number] = acknowledged
		w.ackTimes = append(w.ackTimes, time.Now())
	case reply.ErrorCode() == "UNCERTAIN":
		w.outcomes[number] = uncertain
	default:
		w.outcomes[number] = refused
		w.errors[cmp.Or(reply.ErrorCode(), "reply of the wrong type")]++
	}
}

// WaitProgress waits until every client that is still connected has had a write acknowledged that it sent after the call.
func (g *Ledger) WaitProgress() {
	g.lab.Helper()
	sent := make([]int, len(g.writers))
	for i, w := range g.writers {
		w.mu.Lock()
		sent[i] = len(w.outcomes)
		w.mu.Unlock()
	}
	for i, w := range g.writers {
		g.lab.Wait("an acknowledged write through "+w.endpoint.Addr, func() bool {
			w.mu.Lock()
			defer w.mu.Unlock()
			return w.ended || slices.Contains(w.outcomes[sent[i]:], acknowledged)
		})
	}
}

// Stop lets every client finish the write that it has begun.
func (g *Ledger) Stop() {
	g.stopping.Store(true)
	g.running.Wait()
}

func (g *Ledger) abort() {
	g.stopping.Store(true)
	for _, w := range g.writers {
		w.mu.Lock()
		_ = w.conn.Close()
		w.mu.Unlock()
	}
}
