package session

import (
	"errors"
	"io"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/state"
	"mooring/proxy/internal/world"
)

const (
	// A client that has this much waiting is slowed down, not refused.
	maxWaiting      = 2048
	maxWaitingBytes = 1 << 20
	// maxUnreadPipeline is how much a client may send while it reads no replies.
	maxUnreadPipeline = 256 << 20
)

// input is what the client has sent, up to where it becomes requests.
type input struct {
	box     buffer.Inbox
	scanner resp.CommandScanner
	readAt  world.Moment
	upload  upload
	starved bool // nothing in the inbox can be used without more
	// loginPending says that the last command queued decides whether the next is from a logged-in client.
	loginPending bool
	probed       bool
	garbled      bool // nothing more will be parsed
	gone         bool // the client has hung up, at least its sending side
	over         bool // and all that it sent has been read
	// forsakenAt is when it had gone and was still owed something. Nothing more that it sent is to run.
	forsakenAt world.Moment
}

// Awaits returns what the client's socket has to be watched for. That is the back-pressure on a client.
// One that is not reading its replies is never pushed back, as it may be sending a whole pipeline first.
func (s *Session) Awaits() (what world.Readiness) {
	if !s.in.over && !s.in.garbled && s.phase < ending && (s.in.starved || s.BackedUp()) {
		what |= world.Readable
	}
	if s.out.box.Len() > 0 {
		what |= world.Writable
	}
	if !s.in.gone {
		what |= world.HungUp
	}
	return what
}

// Read takes what the client has sent.
func (s *Session) Read(src io.Reader) {
	defer s.contain()
	in := &s.in
	expected := in.scanner.Needs()
	if expected > 0 && (in.upload != noUpload || expected >= s.shared.wholeLimit()) {
		expected = 0
	}
	n, err := in.box.Fill(s.buffers(), src, expected)
	if n > 0 {
		in.readAt = s.turn.Now
	}
	if err != nil {
		in.gone, in.over = true, true
	}
	most := maxUnreadPipeline
	if !s.state.Profile.LoggedIn {
		most = maxWaitingBytes
	}
	if !in.starved && len(in.box.Bytes()) > most {
		s.drop("it keeps sending commands and does not read the replies")
		s.Abort()
	}
}

// parse moves whole commands from the inbox to the waiting queue, while that has room.
func (s *Session) parse() {
	in := &s.in
	in.starved = false
	for !in.garbled && (in.upload == noUpload || s.continueUpload()) && s.hasRoom() {
		input := in.box.Bytes()
		cmd, size, err := in.scanner.Scan(input, s.limits())
		switch {
		case err != nil:
			s.reject(err)
			return
		case size == 0:
			in.starved = !s.startUpload()
			return
		case cmd == nil:
			in.box.Skip(s.buffers(), size)
		case input[0] == '*':
			s.extendRun(s.enqueue(in.box.Take(s.buffers(), size), false))
		default:
			in.box.Skip(s.buffers(), size)
			s.enqueue(s.buffers().Append(nil, cmd), false)
		}
	}
}

func (s *Session) limits() resp.Limits {
	return resp.Limits{
		Args:            s.shared.Config.MaxArguments,
		Bulk:            s.shared.Survey.MaxBulk,
		Bytes:           s.shared.Config.MaxRequestBytes,
		Unauthenticated: !s.state.Profile.LoggedIn,
	}
}

func (s *Session) hasRoom() bool {
	if s.in.loginPending {
		return s.waiting.len == 0 && s.idle()
	}
	return s.waiting.len == 0 || s.waiting.len < maxWaiting &&
		s.waiting.bytes+s.waiting.len*requestSize < s.shared.share(16, maxWaitingBytes)
}

func (s *Session) enqueue(cmd resp.Command, partial bool) *request {
	spec := s.shared.Survey.Table.Classify(cmd)
	if s.mayProbe() && needsLogin(spec) {
		s.probe()
	}
	if spec.Kind == commands.Capabilities {
		hideRedirect(cmd)
	}
	spec.Own, spec.Alone = spec.Own || partial, spec.Alone || partial
	r := s.newWaiting(fromClient)
	r.frame, r.size, r.spec, r.partial = cmd, len(cmd), spec, partial
	s.shared.Counts.Commands++
	s.waiting.push(r)
	s.in.loginPending = spec.Kind == commands.Reset || spec.Credentials && !s.state.Profile.LoggedIn
	if s.client.ReadPort {
		s.makeReadOnly(r)
	}
	return r
}

// hideRedirect turns that capability into one that Valkey does not know, and so passes over.
// The proxy's clients are never to be sent to another address.
func hideRedirect(capa resp.Command) {
	for args := capa.Args(); args.Left > 0; {
		if word := args.Next(); commands.Is(word, "redirect") {
			word[0] = '_'
		}
	}
}

func (s *Session) newWaiting(from origin) *request {
	r := s.shared.requests.get(from)
	r.arrived = s.in.readAt
	return r
}

// reject answers a malformed request in its turn, and then hangs up, as Redis does.
func (s *Session) reject(err error) {
	wantsLogin := errors.Is(err, resp.ErrUnauthenticatedArgs) || errors.Is(err, resp.ErrUnauthenticatedBulk)
	if wantsLogin {
		// A login may be on its way, or not be needed.
		if s.mayProbe() {
			s.probe()
		}
		if s.waiting.len > 0 || !s.idle() {
			return
		}
	}
	r := s.newWaiting(fromClient)
	r.spec, r.last = commands.Spec{Alone: true}, true
	if s.setReply(r, s.garble(err)); wantsLogin && !s.in.probed && s.state.Tx.Open {
		// The probe has timed out, and another would be queued in the transaction.
		s.setReply(r, redcon.AppendError(nil, "MASTERDOWN there was no master to tell whether this connection has to log in"))
	}
	s.waiting.push(r)
}

// garble stops parsing, and returns the reply that says why.
func (s *Session) garble(err error) []byte {
	if s.state.Profile.LoggedIn {
		s.shared.Survey.Doubt() // The master's limit may have been raised.
	}
	s.shared.Counts.ProtocolErrors++
	s.in.garbled = true
	s.in.box.Reset(s.buffers())
	return redcon.AppendError(nil, "ERR "+err.Error())
}

// A client that sends no password gets in if the default user needs none. The
// probe asks Redis that for each such client, and gives it a profile to share.
var probeCommand = resp.NewCommand("AUTH", "default", "")

// Greet probes at once if the master is known to need no password, so that the first command need not wait for that.
func (s *Session) Greet() {
	open, _, _ := state.Profile{}.After(probeCommand)
	if routes := s.shared.Routes; routes.Hold == "" && routes.Master.Accepted(open) != nil {
		s.in.readAt = s.turn.Now
		s.probe()
		s.host.Wake()
	}
}

func (s *Session) mayProbe() bool {
	return !s.state.Profile.LoggedIn && !s.in.probed && s.waiting.len == 0 && s.idle() && !s.state.Tx.Open && s.phase != tunnelling
}

func needsLogin(spec commands.Spec) bool {
	return !spec.Credentials && spec.Kind != commands.Quit && spec.Kind != commands.HTTP
}

func (s *Session) probe() {
	s.in.probed = true
	r := s.newWaiting(fromProbe)
	r.frame, r.spec = s.buffers().Append(nil, probeCommand), s.shared.Survey.Table.Classify(probeCommand)
	s.waiting.push(r)
}
