// Package resp finds the boundaries of RESP2 and RESP3 frames in a byte stream.
//
// Its scanners are resumable, so no byte is examined twice however the stream
// is split, and they never allocate on the word of a length header.
package resp

import (
	"bytes"
	"math"
)

// maxLine is Redis's bound on an inline command and on a length header.
const maxLine = 64 << 10

// Redis's bounds on a client that has yet to authenticate.
const (
	unauthenticatedArgs = 10
	unauthenticatedBulk = 16 << 10
)

// Limits bounds one command. A zero field stands for Redis's default.
type Limits struct {
	Args  int // arguments, the name included
	Bulk  int // bytes in one argument, as proto-max-bulk-len
	Bytes int // bytes in the whole command, as client-query-buffer-limit

	// Unauthenticated applies the much smaller bounds that hold before AUTH.
	Unauthenticated bool
}

func (l Limits) withDefaults() Limits {
	if l.Args == 0 {
		l.Args = math.MaxInt32
	}
	if l.Bulk == 0 {
		l.Bulk = 512 << 20
	}
	if l.Bytes == 0 {
		l.Bytes = 1 << 30
	}
	return l
}

// A ProtocolError ends a stream. Redis answers "-ERR " and this text, then hangs up.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// The errors that only Limits.Unauthenticated causes. Scan can resume after them.
const (
	ErrUnauthenticatedArgs ProtocolError = "unauthenticated multibulk length"
	ErrUnauthenticatedBulk ProtocolError = "unauthenticated bulk length"
)

// A CommandScanner finds the end of a client's command. The zero value is ready to use.
type CommandScanner struct {
	next     int // where the next header starts, or where the current argument ends
	searched int // how far the search for the end of the current line has come
	passed   int // bytes of the command that are no longer in the buffer
	argsLeft int
	inBulk   bool
}

// Scan looks for a whole command at the start of buf. It returns the command
// as an array of bulk strings and the number of bytes it took up.
//
// A size of 0 asks for more: call again with the same bytes and those that follow.
// A nil command with a size is an empty request, which gets no reply.
// The command is a slice of buf, unless it came inline.
//
// Redis 7 skips the line ends in a command unread and later versions check
// them, so Scan repairs them in buf: what it accepts, every server accepts.
func (s *CommandScanner) Scan(buf []byte, limits Limits) (cmd Command, size int, err error) {
	if len(buf) == 0 {
		return nil, 0, nil
	}
	limits = limits.withDefaults()
	if buf[0] != '*' {
		return s.scanInline(buf, limits)
	}
	if s.next == 0 {
		line, err := s.header(buf, "too big mbulk count string")
		if line == nil {
			return nil, 0, err
		}
		count, ok := ParseInt(line[1:])
		switch {
		case !ok || count > int64(limits.Args):
			return nil, 0, ProtocolError("invalid multibulk length")
		case limits.Unauthenticated && count > unauthenticatedArgs:
			return nil, 0, ErrUnauthenticatedArgs
		case count <= 0:
			*s = CommandScanner{}
			return nil, len(line) + 2, nil
		}
		s.next, s.argsLeft = len(line)+2, int(count)
	}
	if size, err = s.scanArguments(buf, limits); size == 0 {
		return nil, 0, err
	}
	return Command(buf[:size:size]), size, nil
}

// scanArguments returns where the command ends, or 0 if that is beyond buf.
func (s *CommandScanner) scanArguments(buf []byte, limits Limits) (end int, err error) {
	for ; s.argsLeft > 0; s.argsLeft-- {
		if !s.inBulk {
			if err := s.startBulk(buf, limits); !s.inBulk {
				return 0, err
			}
		}
		if len(buf) < s.next {
			return 0, nil
		}
		buf[s.next-2], buf[s.next-1] = '\r', '\n'
		s.inBulk = false
	}
	end = s.next
	*s = CommandScanner{}
	return end, nil
}

// Needs returns the least size of the command that Scan has asked more of.
func (s *CommandScanner) Needs() int { return s.next }

func (s *CommandScanner) startBulk(buf []byte, limits Limits) error {
	line, err := s.header(buf, "too big bulk count string")
	if line == nil {
		return err
	}
	if got := buf[s.next]; got != '$' {
		return ProtocolError("expected '$', got '" + string(BlankLineEnds([]byte{got})) + "'")
	}
	length, ok := ParseInt(line[1:])
	switch {
	case !ok || length < 0 || length > int64(limits.Bulk):
		return ProtocolError("invalid bulk length")
	case limits.Unauthenticated && length > unauthenticatedBulk:
		return ErrUnauthenticatedBulk
	case length > int64(limits.Bytes-s.passed-s.next-len(line)-4):
		return ProtocolError("too big request")
	}
	s.next += len(line) + 2 + int(length) + 2
	s.inBulk = true
	return nil
}

// header returns the line at s.next without its end, or nil if it is incomplete.
func (s *CommandScanner) header(buf []byte, tooBig ProtocolError) ([]byte, error) {
	end := max(s.next, s.searched)
	for end < len(buf) && buf[end] != '\r' {
		end++
	}
	s.searched = end
	if end-s.next > maxLine {
		return nil, tooBig
	}
	if end+1 >= len(buf) {
		return nil, nil
	}
	buf[end+1] = '\n'
	return buf[s.next:end], nil
}

func (s *CommandScanner) scanInline(buf []byte, limits Limits) (Command, int, error) {
	end := len(buf)
	if i := bytes.IndexByte(buf[s.searched:], '\n'); i >= 0 {
		end = s.searched + i
	}
	if end > maxLine {
		return nil, 0, ProtocolError("too big inline request")
	}
	if end == len(buf) {
		s.searched = end
		return nil, 0, nil
	}
	*s = CommandScanner{}
	words, ok := SplitWords(bytes.TrimSuffix(buf[:end], []byte("\r")))
	switch {
	case !ok:
		return nil, 0, ProtocolError("unbalanced quotes in request")
	case len(words) == 0:
		return nil, end + 1, nil
	}
	// The array form is what gets passed on, so it has to meet the limits.
	cmd, _, err := new(CommandScanner).Scan(NewCommand(words...), limits)
	if err != nil {
		return nil, 0, err
	}
	return cmd, end + 1, nil
}

// ParseInt reads a decimal number as strictly as Redis does: no plus sign, space or leading zero.
func ParseInt(text []byte) (n int64, ok bool) {
	negative := len(text) > 1 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || len(text) > 19 || text[0] == '0' && (negative || len(text) > 1) {
		return 0, false
	}
	var value uint64
	for _, c := range text {
		if c < '0' || c > '9' {
			return 0, false
		}
		value = value*10 + uint64(c-'0')
	}
	if negative {
		return -int64(value), value <= 1<<63
	}
	return int64(value), value < 1<<63
}
