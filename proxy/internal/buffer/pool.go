// Package buffer holds bytes on their way between sockets. Buffers are pooled,
// and an empty Inbox or Outbox has none, so an idle connection costs almost nothing.
// Nothing here is safe for concurrent use.
package buffer

import "math/bits"

const (
	smallestClass = 6  // 64 B
	largestClass  = 24 // 16 MiB; anything larger is left to the garbage collector

	// Large is the size from which bytes change hands instead of being copied.
	Large = 32 << 10
	// turn bounds one read or flush, so that a large value keeps nobody else waiting.
	turn = 2 << 20
)

// A Pool lends buffers whose sizes are powers of two. The zero value is ready to use.
type Pool struct {
	// MaxSpare, if set, bounds the buffers that are kept for reuse.
	MaxSpare int64

	// Filled counts the bytes that Inboxes have read, until its user resets it.
	Filled int

	classes     [largestClass + 1]class
	lent, spare int64
}

type class struct {
	free   [][]byte
	unused int // the fewest that were free at any time since the last Trim
}

func classOf(size int) int { return max(bits.Len(uint(max(size, 1)-1)), smallestClass) }

// batchSize returns the room for one read or write. Bulk takes fewer calls with more, where the budget has it.
func (p *Pool) batchSize(bulky bool) int {
	const roomy, most = 64 << 20, 128 << 10
	if bulky && p.MaxSpare >= roomy && p.lent < p.MaxSpare {
		return most
	}
	return firstRead
}

// Get returns an empty buffer with room for size bytes.
func (p *Pool) Get(size int) []byte {
	if index := classOf(size); index <= largestClass {
		size = 1 << index
		if c := &p.classes[index]; len(c.free) > 0 {
			last := len(c.free) - 1
			buf := c.free[last]
			c.free[last] = nil
			c.free, c.unused = c.free[:last], min(c.unused, last)
			p.lent, p.spare = p.lent+int64(size), p.spare-int64(size)
			return buf
		}
	}
	p.lent += int64(size)
	return make([]byte, 0, size)
}

// Put takes back a buffer that came from Get. It accepts nil.
func (p *Pool) Put(buf []byte) {
	if buf == nil {
		return
	}
	size := int64(cap(buf))
	p.lent -= size
	if index := classOf(cap(buf)); index <= largestClass && (p.MaxSpare == 0 || p.spare+size <= p.MaxSpare) {
		c := &p.classes[index]
		c.free, p.spare = append(c.free, buf[:0]), p.spare+size
	}
}

// Absorb stops counting the buffers that were put into another pool in place of this one.
func (p *Pool) Absorb(other *Pool) { p.lent += other.lent }

// Append is the built-in append for a pooled buffer, or for nil.
func (p *Pool) Append(buf, data []byte) []byte {
	if size := len(buf) + len(data); size > cap(buf) {
		buf = p.move(buf, max(size, 2*cap(buf)))
	}
	return append(buf, data...)
}

// move trades a buffer for one with the same bytes, and room for size.
func (p *Pool) move(buf []byte, size int) []byte {
	moved := append(p.Get(size), buf...)
	p.Put(buf)
	return moved
}

// Lent returns the total size of the buffers in use.
func (p *Pool) Lent() int64 { return p.lent }

// Trim lets go of the buffers that nobody has needed since the last Trim.
func (p *Pool) Trim() {
	for i := range p.classes {
		c := &p.classes[i]
		keep := len(c.free) - c.unused
		clear(c.free[keep:])
		p.spare -= int64(c.unused) << i
		c.free, c.unused = c.free[:keep], keep
	}
}
