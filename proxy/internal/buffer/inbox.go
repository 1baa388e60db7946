package buffer

import "io"

const (
	firstRead = 32 << 10
	leastRoom = 4 << 10
	// trusted is how much is set aside on the word of a length header alone.
	trusted = 2 << 20
)

// An Inbox holds bytes that have been read and not yet taken, in one piece.
type Inbox struct {
	buf   []byte
	start int
	// bulky says that the last read brought much, so that the next is given more room.
	bulky bool
}

// Bytes returns what has not been taken. It is valid until the next change.
func (in *Inbox) Bytes() []byte { return in.buf[in.start:] }

// Size returns the memory in use.
func (in *Inbox) Size() int { return cap(in.buf) }

// Fill reads once. expected, if known, is the size of the frame that Bytes starts with.
func (in *Inbox) Fill(p *Pool, src io.Reader, expected int) (int, error) {
	have := len(in.buf) - in.start
	if in.buf == nil {
		in.buf = p.Get(p.batchSize(in.bulky))
	} else if room := cap(in.buf) - len(in.buf); room < leastRoom || have+room < min(expected, trusted) {
		in.move(p, max(2*have, p.batchSize(in.bulky), min(expected+leastRoom, max(trusted, 8*have))))
	}
	end := len(in.buf)
	n, err := src.Read(in.buf[end:min(cap(in.buf), end+turn)])
	in.buf, p.Filled = in.buf[:end+n], p.Filled+n
	in.bulky = n > firstRead/2
	in.Skip(p, 0)
	return n, err
}

// Take removes n bytes and returns them in a pooled buffer that is now the caller's.
func (in *Inbox) Take(p *Pool, n int) []byte {
	if n < Large || in.start > 0 || len(in.buf) > 2*n {
		taken := append(p.Get(n), in.buf[in.start:in.start+n]...)
		in.Skip(p, n)
		return taken
	}
	taken := in.buf
	in.buf = p.Append(nil, taken[n:])
	return taken[:n]
}

// Skip drops n bytes.
func (in *Inbox) Skip(p *Pool, n int) {
	if in.start += n; in.start == len(in.buf) {
		in.Reset(p)
	}
}

// Reset drops everything.
func (in *Inbox) Reset(p *Pool) {
	p.Put(in.buf)
	in.buf, in.start = nil, 0
}

func (in *Inbox) move(p *Pool, size int) {
	moved := append(p.Get(size), in.Bytes()...)
	p.Put(in.buf)
	in.buf, in.start = moved, 0
}
