package proxy

import (
	"errors"
	"strconv"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/upstream"
)

// A profile is the state that sessions must have in common to share a link.
type profile struct {
	loggedIn       bool
	user, password string
	db             int64
	resp3          bool
}

// loginError is Redis's refusal of a profile that it, or a former master, once accepted.
type loginError string

func (e loginError) Error() string { return string(e) }

// logIn turns a connection of the sidecar's into one with this profile.
// RESET drops the sidecar's login, and nothing else is sent unless it did.
func (p profile) logIn(c *upstream.Conn) error {
	if err := c.Must(resp.NewCommand("RESET")); err != nil {
		return err
	}
	var steps []resp.Command
	if p.loggedIn {
		steps = append(steps, resp.NewCommand("AUTH", p.user, p.password))
	}
	if p.resp3 {
		steps = append(steps, resp.NewCommand("HELLO", "3"))
	}
	if p.db != 0 {
		steps = append(steps, resp.NewCommand("SELECT", strconv.FormatInt(p.db, 10)))
	}
	if len(steps) == 0 {
		return nil
	}
	err := c.Must(steps...)
	var refusal upstream.ReplyError
	if errors.As(err, &refusal) && !hasPrefix([]byte(refusal), "BUSY") {
		return loginError(refusal)
	}
	return err
}

// after returns the profile that AUTH, HELLO or SELECT leads to if it succeeds,
// the client name that it sets, and whether a failure leaves everything as it was.
func (p profile) after(cmd resp.Command) (next profile, name []byte, atomic bool) {
	args := cmd.Args()
	switch command := args.Next(); {
	case commands.Is(command, "auth"):
		p.loggedIn, p.user = true, "default"
		if args.Left > 1 {
			p.user = string(args.Next())
		}
		p.password = string(args.Next())
		return p, nil, true
	case commands.Is(command, "select"):
		p.db, _ = resp.ParseInt(args.Next())
		return p, nil, true
	}
	if args.Left > 0 {
		p.resp3 = string(args.Next()) == "3"
	}
	options := 0
	for ; args.Left > 0; options++ {
		if commands.Is(args.Next(), "auth") {
			p.loggedIn, p.user, p.password = true, string(args.Next()), string(args.Next())
		} else {
			name, options = args.Next(), options+1
		}
	}
	return p, name, options <= 1
}

// poolAfterLogin finds a shared link that already has the profile which r asks for.
// There Redis checks r afresh, and the link stays as it is whatever the answer.
func (s *session) poolAfterLogin(r *request, srv *server) *pool {
	next, _, atomic := s.profile.after(r.frame)
	if p := srv.pools[next]; p != nil && p.accepted && next.loggedIn && atomic {
		return p
	}
	return nil
}

// setProfile records a change that Redis has accepted.
func (s *session) setProfile(next profile) {
	s.profile = next
	previous := s.pool
	s.usePool(nil)
	if k := s.own; k != nil {
		k.pool, k.lastMarker = s.poolOn(k.server), 0
		k.pool.accepted = true
	} else if previous != nil {
		s.poolOn(previous.server)
	}
}

// A client that sends no password gets in if the default user needs none. The
// probe asks Redis that for each such client, and gives it a profile to share.
var probeCommand = resp.NewCommand("AUTH", "default", "")

func (s *session) mayProbe() bool {
	return !s.profile.loggedIn && !s.probed && s.waiting.len == 0 && s.idle() && !s.tx.open && !s.tunnel
}

func needsLogin(cmd resp.Command, spec commands.Spec) bool {
	if spec.Kind == commands.Login {
		next, _, _ := profile{}.after(cmd)
		return !next.loggedIn
	}
	return spec.Kind != commands.Quit && spec.Kind != commands.HTTP
}

func (s *session) probe() {
	s.probed = true
	r := s.newWaiting(fromProbe)
	r.frame, r.spec = s.buffers.Append(nil, probeCommand), s.survey.table.Classify(probeCommand)
	s.waiting.push(r)
}
