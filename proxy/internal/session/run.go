package session

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/state"
)

// longestRun bounds how far one run can take a queue past its limit.
const longestRun = 255

// A run is quick reads of one name that arrived together, kept as one request. It is sent in one piece, and its
// replies are passed on in bulk. Anything else that happens to it first splits it into ordinary requests.
type run struct {
	more   int // commands that are owed a reply, after the first
	passed int // commands at the start of the frame that have had theirs
}

// extendRun adds to a request that has just been queued the commands of the same name that follow it in the inbox.
func (s *Session) extendRun(r *request) {
	input := s.in.box.Bytes()
	if len(input) == 0 || r.spec != (commands.Spec{Quick: true}) {
		return
	}
	start, limits, size, count := r.frame.UpToName(), s.limits(), 0, 0
	for ; count < longestRun && bytes.HasPrefix(input[size:], start); count++ {
		var scanner resp.CommandScanner
		_, n, _ := scanner.Scan(input[size:], limits)
		if n == 0 || r.size+size+n >= buffer.Large {
			break
		}
		size += n
	}
	r.frame, r.size = s.buffers().Append(r.frame, input[:size]), r.size+size
	s.in.box.Skip(s.buffers(), size)
	s.waiting.bytes += size
	s.resizeRun(&s.waiting, r, count)
	s.shared.Counts.Commands += uint64(count)
}

// resizeRun keeps a run counted as the requests that it may become, so that a split breaks no bound.
func (s *Session) resizeRun(q *queue, r *request, by int) {
	r.more, q.len, s.shared.requests.lent = r.more+by, q.len+by, s.shared.requests.lent+by
}

// splitRun makes the head of a queue one command, with the rest of its run behind it.
func (s *Session) splitRun(q *queue) {
	if q.head.run != (run{}) {
		s.split(q)
	}
}

func (s *Session) split(q *queue) {
	first := q.pop()
	whole, parts := *first, queue{}
	s.shared.requests.lent -= whole.more
	for i, rest := 0, whole.frame; len(rest) > 0; i++ {
		var cmd resp.Command
		if cmd, rest = rest.Cut(); i < whole.passed {
			continue
		}
		r := first
		if parts.len > 0 {
			r = s.shared.requests.get(fromClient)
		}
		*r = whole
		r.frame, r.size, r.run = s.buffers().Append(nil, cmd), len(cmd), run{}
		parts.push(r)
	}
	s.buffers().Put(whole.frame)
	q.prepend(parts)
}

// TakesRun implements links.Client.
func (s *Session) TakesRun() bool {
	return s.phase <= holding && s.answered.len == 0 && s.sent.head.more > 0 && !s.sent.head.queued &&
		!s.state.Midway() && !s.state.Listening() && s.state.ReplyMode == state.RepliesOn
}

// RunReplied implements links.Client.
func (s *Session) RunReplied(replies []byte, count int) {
	defer s.contain()
	r := s.sent.head
	s.shared.Counts.Latencies.add(s.turn.Now-r.arrived, count)
	if count <= r.more {
		r.passed += count
		s.resizeRun(&s.sent, r, -count)
	} else if s.free(s.sent.pop()); s.sent.len == 0 {
		s.path.link = nil
	}
	s.stopHolding()
	s.emit(replies)
}
