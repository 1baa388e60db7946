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
	turn = 256 << 10
)

// A Pool lends buffers whose sizes are powers of two. The zero value is ready to use.
type Pool struct {
	classes [largestClass + 1]class
	lent    int64
}

type class struct {
	free   [][]byte
	unused int // the fewest that were free at any time since the last Trim
}

func classOf(size int) int { return max(bits.Len(uint(max(size, 1)-1)), smallestClass) }

// Get returns an empty buffer with room for size bytes.
func (p *Pool) Get(size int) []byte {
	if index := classOf(size); index <= largestClass {
		size = 1 << index
		if c := &p.classes[index]; len(c.free) > 0 {
			last := len(c.free) - 1
			buf := c.free[last]
			c.free[last] = nil
			c.free, c.unused = c.free[:last], min(c.unused, last)
			p.lent += int64(size)
			return buf
		}
	}
	p.lent += int64(size)
	return make([]byte, 0, size)
}

// Put takes back a buffer that came from Get. It accepts nil.
func (p *Pool) Put(buf []byte) {
	p.lent -= int64(cap(buf))
	if index := classOf(cap(buf)); buf != nil && index <= largestClass {
		c := &p.classes[index]
		c.free = append(c.free, buf[:0])
	}
}

// Append is the built-in append for a pooled buffer, or for nil.
func (p *Pool) Append(buf, data []byte) []byte {
	if size := len(buf) + len(data); size > cap(buf) {
		grown := append(p.Get(max(size, 2*cap(buf))), buf...)
		p.Put(buf)
		buf = grown
	}
	return append(buf, data...)
}

// Lent returns the total size of the buffers in use.
func (p *Pool) Lent() int64 { return p.lent }

// Trim lets go of the buffers that nobody has needed since the last Trim.
func (p *Pool) Trim() {
	for i := range p.classes {
		c := &p.classes[i]
		keep := len(c.free) - c.unused
		clear(c.free[keep:])
		c.free, c.unused = c.free[:keep], keep
	}
}
