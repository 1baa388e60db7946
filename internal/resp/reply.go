package resp

import "math"

const errMalformedReply ProtocolError = "malformed reply"

// A ReplyScanner finds the end of a server's reply or push. It keeps none of
// the bytes, so a reply of any size can be passed on piece by piece, and it
// counts the values still owed instead of stacking them, so nesting costs nothing.
// The zero value is ready to use.
type ReplyScanner struct {
	owed   int64 // values until the reply is whole; 0 between replies
	skip   int64 // bytes left of a string's body
	kind   byte  // type of the line being read; 0 between lines
	length int64 // the number on that line so far
	null   bool  // that number is negative
	nested bool  // an aggregate has begun
	inLine byte  // the last byte of a simple line so far
}

// Scan takes the next piece of the stream. It returns how many bytes of it
// belong to the current reply, and whether they complete it.
func (s *ReplyScanner) Scan(piece []byte) (n int, done bool, err error) {
	if s.owed == 0 && len(piece) > 0 {
		s.owed, s.nested = 1, false
	}
	for n < len(piece) {
		if s.skip > 0 {
			step := min(s.skip, int64(len(piece)-n))
			n += int(step)
			if s.skip -= step; s.skip == 0 {
				s.owed--
			}
		} else {
			size, err := s.scanLine(piece[n:])
			if err != nil {
				return n, false, err
			}
			n += size
		}
		if s.owed == 0 {
			return n, true, nil
		}
	}
	return n, false, nil
}

func (s *ReplyScanner) scanLine(piece []byte) (n int, err error) {
	if s.kind == 0 {
		s.kind, s.length, s.null = piece[0], 0, false
		n = 1
	}
	switch s.kind {
	case '+', '-', ':', '_', ',', '#', '(':
		return s.scanSimple(piece, n), nil
	case '$', '=', '!', '*', '~', '>', '%', '|':
		return s.scanLength(piece, n)
	}
	return 0, errMalformedReply
}

// scanSimple reads on to CRLF. An error can quote text that has a bare line feed.
func (s *ReplyScanner) scanSimple(piece []byte, n int) int {
	for ; n < len(piece); n++ {
		before := s.inLine
		if s.inLine = piece[n]; before == '\r' && s.inLine == '\n' {
			s.kind = 0
			s.owed--
			return n + 1
		}
	}
	return n
}

func (s *ReplyScanner) scanLength(piece []byte, n int) (int, error) {
	for ; n < len(piece); n++ {
		switch c := piece[n]; {
		case c >= '0' && c <= '9':
			if s.length = s.length*10 + int64(c-'0'); s.length > 1<<40 {
				return 0, errMalformedReply
			}
		case c == '-':
			s.null = true
		case c == '\n':
			s.endHeader()
			if s.owed > math.MaxInt64/2 {
				return 0, errMalformedReply
			}
			return n + 1, nil
		case c != '\r':
			return 0, errMalformedReply
		}
	}
	return n, nil
}

func (s *ReplyScanner) endHeader() {
	switch {
	case s.null:
		s.owed--
	case s.kind == '$' || s.kind == '=' || s.kind == '!':
		s.skip = s.length + 2
	case s.kind == '%':
		s.owed += 2*s.length - 1
	case s.kind == '|':
		// An attribute only precedes the value that is owed.
		s.owed += 2 * s.length
	case s.kind == '>' && s.nested:
		// Redis 7.0 puts a push among the results of an EXEC, and does not count it.
		s.owed += s.length
	default:
		s.owed += s.length - 1
		s.nested = true
	}
	s.kind = 0
}

// Needs returns how many more bytes the string being scanned has, if there is one.
func (s *ReplyScanner) Needs() int { return int(min(s.skip, math.MaxInt32)) }

// CountReplies returns how many replies input consists of, or -1 if it ends inside one or is malformed.
func CountReplies(input []byte) (count int) {
	var s ReplyScanner
	for ; len(input) > 0; count++ {
		n, whole, _ := s.Scan(input)
		if !whole {
			return -1
		}
		input = input[n:]
	}
	return count
}
