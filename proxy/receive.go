package proxy

import (
	"errors"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// wantsInput is the back-pressure on a client. One that is not reading its
// replies is never pushed back, as it may be sending a whole pipeline first.
func (s *session) wantsInput() bool {
	return !s.inputOver && !s.garbled && !s.ending && (s.starved || s.backedUp())
}

func (s *session) read() {
	n, err := s.in.Fill(&s.buffers, s.socket, s.scanner.Needs())
	if n > 0 {
		s.readAt = s.now
	}
	if err != nil {
		s.gone, s.inputOver = true, true
	}
	if !s.starved && len(s.in.Bytes()) > s.maxUnparsed() {
		s.drop("it keeps sending commands and does not read the replies")
		s.close()
	}
}

// parse moves whole commands from the inbox to the waiting queue, while that has room.
func (s *session) parse() {
	s.starved = false
	for !s.garbled && s.hasRoom() {
		input := s.in.Bytes()
		cmd, size, err := s.scanner.Scan(input, s.limits())
		switch {
		case err != nil:
			s.reject(err)
			return
		case size == 0:
			s.starved = true
			return
		case cmd == nil:
			s.in.Skip(&s.buffers, size)
		case input[0] == '*':
			s.enqueue(s.in.Take(&s.buffers, size))
		default:
			s.in.Skip(&s.buffers, size)
			s.enqueue(s.buffers.Append(nil, cmd))
		}
	}
}

func (s *session) enqueue(cmd resp.Command) {
	spec := s.survey.table.Classify(cmd)
	if s.mayProbe() && needsLogin(cmd, spec) {
		s.probe()
	}
	r := s.newWaiting(fromClient)
	r.frame, r.size, r.spec = cmd, len(cmd), spec
	s.waiting.push(r)
	s.counts.Commands++
	s.loginPending = spec.Kind == commands.Reset || spec.Kind == commands.Login && !s.profile.loggedIn && !needsLogin(cmd, spec)
	if s.readPort {
		s.makeReadOnly(r)
	}
}

func (s *session) newWaiting(from origin) *request {
	r := s.newRequest(from)
	r.session, r.arrived = s, s.readAt
	return r
}

// reject answers a malformed request in its turn, and then hangs up, as Redis does.
func (s *session) reject(err error) {
	if errors.Is(err, resp.ErrUnauthenticatedArgs) || errors.Is(err, resp.ErrUnauthenticatedBulk) {
		// A login may be on its way, or not be needed.
		if s.mayProbe() {
			s.probe()
		}
		if s.waiting.len > 0 || !s.idle() {
			return
		}
	}
	if s.profile.loggedIn {
		s.survey.stale = true // The master's limit may have been raised.
	}
	s.counts.ProtocolErrors++
	s.garbled = true
	s.in.Reset(&s.buffers)
	r := s.newWaiting(fromClient)
	r.spec, r.last = commands.Spec{Alone: true}, true
	s.setReply(r, redcon.AppendError(nil, "ERR "+err.Error()))
	s.waiting.push(r)
}
