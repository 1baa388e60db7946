package proxy

import (
	"bytes"
	"io"
	"net"
	"sync"
)

// A wire relays TCP connections, and can lose or delay what they carry.
type wire struct {
	addr string

	mu    sync.Mutex
	flows []*flow
	later []byte // the trigger for new connections

	from, to []byte // the next reply that has from gets to in its place
}

// A flow is one direction of one connection.
type flow struct {
	src, dst net.Conn
	toServer bool
	trigger  []byte // from where this text appears, bytes are kept back
	stuck    bool
	kept     []byte
}

func (r *rig) wire(server string) *wire {
	listener := r.listen()
	w := &wire{addr: listener.Addr().String()}
	r.Cleanup(func() {
		_ = listener.Close()
		w.each(func(f *flow) { _ = f.src.Close() })
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				_ = near.Close()
				continue
			}
			both := []*flow{{src: near, dst: far, toServer: true}, {src: far, dst: near}}
			w.mu.Lock()
			both[0].trigger = w.later
			w.flows = append(w.flows, both...)
			w.mu.Unlock()
			go w.relay(both[0])
			go w.relay(both[1])
		}
	}()
	return w
}

func (w *wire) relay(f *flow) {
	_, _ = io.Copy(writerFunc(func(p []byte) (int, error) {
		w.mu.Lock()
		size := len(p)
		if !f.toServer && w.from != nil && bytes.Contains(p, w.from) {
			p, w.from = bytes.Replace(p, w.from, w.to, 1), nil
		}
		pass := p
		if f.stuck {
			pass = nil
		} else if i := bytes.Index(p, f.trigger); f.trigger != nil && i >= 0 {
			pass, f.stuck = p[:i], true
		}
		f.kept = append(f.kept, p[len(pass):]...)
		w.mu.Unlock()
		_, err := f.dst.Write(pass)
		return size, err
	}), f.src)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !f.stuck || !f.toServer {
		_ = f.dst.Close()
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func (w *wire) each(do func(*flow)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, f := range w.flows {
		do(f)
	}
}

const toServer, fromServer = true, false

// stick makes the open connections keep back one direction, from where text next appears.
func (w *wire) stick(direction bool, text string) {
	w.each(func(f *flow) {
		if f.toServer == direction {
			f.trigger = []byte(text)
		}
	})
}

// stickLater is stick towards the server, for the connections that are yet to be opened.
func (w *wire) stickLater(text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.later = []byte(text)
}

// tamper replaces text in the replies, once.
func (w *wire) tamper(from, to string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.from, w.to = []byte(from), []byte(to)
}

func (w *wire) tampered() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.from == nil
}

func (w *wire) holds(text string) (found bool) {
	w.each(func(f *flow) { found = found || bytes.Contains(f.kept, []byte(text)) })
	return found
}

// release delivers what was kept back, and keeps nothing more back.
func (w *wire) release() {
	w.mu.Lock()
	w.later = nil
	w.mu.Unlock()
	w.each(func(f *flow) {
		_, _ = f.dst.Write(f.kept)
		f.trigger, f.stuck, f.kept = nil, false, nil
	})
}

// releaseThrough delivers what was kept back, up to the end of text.
func (w *wire) releaseThrough(text string) {
	w.each(func(f *flow) {
		if _, rest, found := bytes.Cut(f.kept, []byte(text)); found {
			_, _ = f.dst.Write(f.kept[:len(f.kept)-len(rest)])
			f.kept = rest
		}
	})
}

// reset ends the open connections as a network does, on the side that dialled them.
func (w *wire) reset() {
	w.each(func(f *flow) {
		if f.toServer {
			_ = f.src.(*net.TCPConn).SetLinger(0)
			_ = f.src.Close()
		}
	})
}

// cut closes the open connections on the side that dialled them.
// Where bytes for the server are stuck, the server is not told.
func (w *wire) cut() {
	w.each(func(f *flow) {
		if f.toServer {
			_ = f.src.Close()
		}
	})
}
