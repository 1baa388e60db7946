package proxy

import (
	"errors"
	"net"
	"unsafe"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/poll"
)

// Bounds for one session. Beyond them it is slowed down, not refused.
const (
	maxWaiting        = 2048
	maxWaitingBytes   = 1 << 20
	maxInFlight       = 4096
	maxInFlightBytes  = 8 << 20
	maxSharedInFlight = 128 // a deeper pipeline moves to a link of its own
	maxBacklog        = 2 << 20
)

const (
	// maxUnreadPipeline is how much a client may send while it reads no replies.
	maxUnreadPipeline = 256 << 20
	// descriptorReserve keeps the monitoring able to dial. Links may use half of it, clients none.
	descriptorReserve = 256
)

var errTooManyLinks = errors.New("the proxy has reached its limit on connections to Redis")

func (s *session) limits() resp.Limits {
	return resp.Limits{
		Args:            s.config.MaxArguments,
		Bulk:            s.survey.maxBulk,
		Bytes:           s.config.MaxRequestBytes,
		Unauthenticated: !s.profile.loggedIn,
	}
}

func (s *session) maxUnparsed() int {
	if !s.profile.loggedIn {
		return maxWaitingBytes
	}
	return maxUnreadPipeline
}

func (s *session) hasRoom() bool {
	if s.loginPending {
		return s.waiting.len == 0 && s.idle()
	}
	if s.waiting.len == 0 {
		return true
	}
	return s.waiting.len < maxWaiting && s.waiting.bytes < maxWaitingBytes && s.memory() < s.config.MaxBufferedBytes/2
}

// backedUp reports whether the client is too far behind with reading to be given more.
func (s *session) backedUp() bool { return s.out.Len() >= maxBacklog }

func (s *session) windowFull() bool {
	return s.sent.len+s.answered.len >= maxInFlight || s.sent.bytes+s.answered.bytes >= maxInFlightBytes
}

// intoReserve reports whether a socket has left less than 1/share of the descriptor reserve.
func intoReserve(socket *poll.Socket, share int) bool {
	left, limit := socket.Headroom()
	return left < min(descriptorReserve, limit/4)/share
}

// admit starts a session for a new connection, if there is room for it.
func (l *loop) admit(socket *poll.Socket, addr net.Addr, readPort bool) {
	refusal := ""
	if len(l.sessions) >= l.config.MaxClients {
		refusal = "ERR max number of clients reached"
	} else if intoReserve(socket, 1) {
		refusal = "ERR max number of clients reached: the proxy is short of file descriptors"
	}
	if refusal != "" {
		l.counts.Rejected++
		_, _ = socket.Write(redcon.AppendError(nil, refusal))
		socket.Close()
		return
	}
	l.counts.Accepted++
	s := &session{loop: l, id: l.counts.Accepted, addr: addr, readPort: readPort, socket: socket, starved: true}
	l.sessions[s] = struct{}{}
	l.poller.Add(socket, s)
	s.watch()
}

const requestSize = int(unsafe.Sizeof(request{}))

func (l *loop) memory() int64 { return l.buffers.Lent() + int64(l.spare.lent*requestSize) }

// enforceBudget gets rid of the largest users of memory until the rest fit.
func (l *loop) enforceBudget() {
	for l.memory() > l.config.MaxBufferedBytes {
		s, k := l.largestUser()
		if s == nil && k == nil {
			return
		}
		if s != nil {
			s.drop("it has the most buffered, and the limit on buffered bytes is reached")
			if s.out.Len() == 0 {
				_, _ = s.socket.Write(redcon.AppendError(nil, "ERR the proxy's limit on buffered bytes is reached"))
			}
			s.close()
		}
		if k != nil {
			k.close()
		}
	}
}

// largestUser returns the session that has the most buffered, or the link that has and whose reply that is.
func (l *loop) largestUser() (largest *session, largestLink *link) {
	most := 0
	for s := range l.sessions {
		if size := s.footprint(); size > most {
			largest, most = s, size
		}
	}
	for k := range l.links {
		if size := k.in.Size(); size > most {
			largest, largestLink, most = k.owner, k, size
			if k.owner == nil && !k.inFlight.empty() {
				largest = k.inFlight.head.session
			}
		}
	}
	return largest, largestLink
}

func (s *session) footprint() int {
	size := s.in.Size() + s.out.Len() + s.tx.bytes
	for _, q := range []*queue{&s.waiting, &s.sent, &s.answered} {
		size += q.bytes + q.len*requestSize
	}
	for r := s.answered.head; r != nil; r = r.next {
		size += len(r.reply)
	}
	return size
}
