package resp

import (
	"io"
	"slices"
)

const readSize = 4 << 10

// A Reader reads whole, checked frames from a blocking stream.
type Reader struct {
	// Limits applies to commands. It may change between calls, as after AUTH.
	Limits Limits

	src     io.Reader
	buf     []byte
	scanner CommandScanner
}

// NewReader returns a Reader whose memory grows only with the bytes that have arrived.
func NewReader(src io.Reader, limits Limits) *Reader {
	return &Reader{Limits: limits, src: src}
}

// ReadCommand returns the next command in array form, also if it came inline,
// and skips empty requests. The error is a ProtocolError or the stream's own.
// After a timeout of the stream it can be called again.
func (r *Reader) ReadCommand() (Command, error) {
	for {
		cmd, size, err := r.scanner.Scan(r.buf, r.Limits)
		r.buf = r.buf[size:]
		if cmd != nil || err != nil {
			return cmd, err
		}
		if size == 0 {
			if err := r.fill(); err != nil {
				return nil, err
			}
		}
	}
}

// ReadReply returns the next reply or push in wire form, of at most Limits.Bytes.
func (r *Reader) ReadReply() ([]byte, error) {
	var scanner ReplyScanner
	for size := 0; ; {
		n, done, err := scanner.Scan(r.buf[size:])
		if err != nil {
			return nil, err
		}
		if size += n; size > r.Limits.withDefaults().Bytes {
			return nil, ProtocolError("too big reply")
		}
		if done {
			reply := r.buf[:size:size]
			r.buf = r.buf[size:]
			return reply, nil
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

// Buffered returns the bytes that have been read and not yet returned.
func (r *Reader) Buffered() []byte { return r.buf }

func (r *Reader) fill() error {
	if len(r.buf) == cap(r.buf) {
		r.buf = slices.Grow(r.buf, max(readSize, len(r.buf)))
	}
	n, err := r.src.Read(r.buf[len(r.buf):cap(r.buf)])
	r.buf = r.buf[:len(r.buf)+n]
	if n > 0 {
		return nil
	}
	return err
}
