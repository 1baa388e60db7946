package buffer

import "io"

const (
	firstChunk   = 512
	largestChunk = 128 << 10
)

// An Outbox holds bytes that wait to be written.
type Outbox struct {
	chunks  []chunk
	first   int // index of the chunk being written
	written int // of that chunk
	size    int
}

type chunk struct {
	data     []byte
	borrowed bool
}

// Len returns the number of bytes that wait.
func (out *Outbox) Len() int { return out.size }

// Copy adds a copy of data.
func (out *Outbox) Copy(p *Pool, data []byte) {
	last := len(out.chunks) - 1
	if last < 0 || out.chunks[last].borrowed || len(out.chunks[last].data)+len(data) > largestChunk {
		out.chunks = append(out.chunks, chunk{data: p.Get(max(len(data), firstChunk))})
		last++
	}
	buf := out.chunks[last].data
	if size := len(buf) + len(data); size > cap(buf) && len(buf) >= firstChunk && len(data) >= 2*firstChunk {
		buf = p.move(buf, max(size, p.batchSize(true))) // Growing step by step would copy a large batch twice over.
	}
	out.chunks[last].data = p.Append(buf, data)
	out.size += len(data)
}

// Give adds a pooled buffer, which the Outbox then returns to the pool.
func (out *Outbox) Give(p *Pool, buf []byte) {
	if len(buf) < Large && out.size > 0 {
		out.Copy(p, buf)
		p.Put(buf)
		return
	}
	out.chunks = append(out.chunks, chunk{data: buf})
	out.size += len(buf)
}

// Lend adds data, which must stay unchanged until it is written or the Outbox is reset.
func (out *Outbox) Lend(p *Pool, data []byte) {
	if len(data) < Large {
		out.Copy(p, data)
		return
	}
	out.chunks = append(out.chunks, chunk{data: data, borrowed: true})
	out.size += len(data)
}

// Flush writes until it is empty, dst takes less than it is offered, or it has had its turn.
func (out *Outbox) Flush(p *Pool, dst io.Writer) (total int, err error) {
	for out.size > 0 && total < turn {
		c := &out.chunks[out.first]
		offer := c.data[out.written:min(len(c.data), out.written+turn)]
		n, err := dst.Write(offer)
		total, out.written, out.size = total+n, out.written+n, out.size-n
		if err != nil || n < len(offer) {
			return total, err
		}
		if out.written == len(c.data) {
			out.dropFirst(p)
		}
	}
	return total, nil
}

// Reset drops everything.
func (out *Outbox) Reset(p *Pool) {
	for len(out.chunks) > 0 {
		out.dropFirst(p)
	}
	out.size = 0
}

func (out *Outbox) dropFirst(p *Pool) {
	if c := out.chunks[out.first]; !c.borrowed {
		p.Put(c.data)
	}
	out.chunks[out.first], out.written = chunk{}, 0
	if out.first++; 2*out.first >= len(out.chunks) {
		left := copy(out.chunks, out.chunks[out.first:])
		clear(out.chunks[left:])
		out.chunks, out.first = out.chunks[:left], 0
	}
}
