package proxy

import (
	"slices"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// maxSettings bounds the commands that are kept to restore one session.
const maxSettings = 1024

// state is all that Redis keeps for a connection, as far as it has acknowledged it.
type state struct {
	profile profile
	probed  bool
	pinned  bool // it has seen its link's identity, or done something that the proxy does not model
	tunnel  bool

	settings      []setting
	library       []setting // CLIENT SETINFO, which is no reason for a link of its own
	tracking      []resp.Command
	caching       resp.Command // CLIENT CACHING, until the command that it applies to
	monitoring    bool
	subscriptions subscriptions
	replyMode     replyMode

	tx          transaction
	watching    bool
	watchBroken bool // the link that was watching is gone
}

// A setting is the latest command of its name.
type setting struct {
	name string
	cmd  resp.Command
}

// stateful reports whether the session needs a link of its own for every command.
func (s *state) stateful() bool {
	return s.pinned || s.tunnel || s.tx.open || s.watching || s.caching != nil || len(s.settings) > 0 || s.listening()
}

// listening reports whether Redis may have something to say that the client has not asked for.
func (s *state) listening() bool { return s.monitoring || len(s.tracking) > 0 || s.subscribed() }

// observe updates the state with a request whose reply is about to be passed on.
// It returns a reason if the session cannot go on.
func (s *session) observe(r *request) (problem string) {
	kind := r.spec.Kind
	switch {
	case r.queued:
		return s.observeQueued(r)
	case kind == commands.Exec && s.tx.open:
		problem = s.observeExec(r)
	case kind == commands.Multi && isError(r.reply) && !s.tx.open && !s.idle():
		problem = "Redis refused its MULTI, and the commands behind it were sent as queued"
	case kind == commands.Eval || kind == commands.EvalSHA:
		s.observeScript(r.spec, r.frame, r.reply, r.leading.trail)
	case (kind != commands.Plain || r.spec.Pins) && !isError(r.reply):
		problem = s.apply(r.spec, r.frame, r.leading.trail)
	}
	if kind != commands.Caching && !s.tx.open {
		s.caching = nil
	}
	return problem
}

// apply records the effect on the connection of a command that succeeded, on the link with this trail.
func (s *session) apply(spec commands.Spec, cmd resp.Command, on *trail) (problem string) {
	s.pinned = s.pinned || spec.Pins
	switch spec.Kind {
	case commands.Login:
		next, name, _ := s.profile.after(cmd)
		s.setProfile(next)
		if name != nil {
			s.settings = remember(s.settings, resp.NewCommand("CLIENT", "SETNAME", string(name)), 1)
		}
	case commands.Reset:
		s.endTransaction()
		s.state = state{library: s.library, pinned: s.pinned}
		s.setProfile(profile{})
	case commands.Multi:
		s.tx.open = true
	case commands.Discard:
		s.endTransaction()
	case commands.Watch:
		s.watching = true
	case commands.Unwatch:
		s.watching, s.watchBroken = false, false
	case commands.Subscribe, commands.Unsubscribe:
		s.subscriptions.apply(spec, cmd)
	case commands.Monitor:
		s.monitoring = true
	case commands.Setting:
		s.settings = remember(s.settings, cmd, 1)
	case commands.LibraryInfo:
		s.library = remember(s.library, cmd, 2)
	case commands.Tracking:
		s.applyTracking(cmd)
	case commands.Caching:
		s.caching = cachingNo
		if commands.Is(argument(cmd, 2), "yes") {
			s.caching = cachingYes
		}
	case commands.ReplyMode:
		s.replyMode = s.replyMode.after(cmd)
	case commands.Wait:
		s.writes.reported = true
	case commands.ScriptLoad:
		s.scripts.Add(argument(cmd, 2), true, on.runID)
	case commands.ScriptFlush:
		s.scripts.Flush()
	case commands.Reconfigure:
		s.survey.stale = true
		if spec.Effect == commands.Local {
			s.refreshSurvey() // For a command that was only unknown, the next sweep will do.
		}
	default:
	}
	if len(s.tracking) > maxSettings {
		return "it has more tracking prefixes than can be restored"
	}
	return ""
}

// noteOnLink records what a reply says about the link that carried it.
func (s *session) noteOnLink(k *link, r *request) {
	failed := isError(r.reply)
	switch r.spec.Kind {
	case commands.Multi:
		if !s.tx.open || !failed {
			k.pool.mayMulti = !failed
		}
	case commands.Login:
		if _, _, atomic := s.profile.after(r.frame); !atomic {
			k.used = true
		}
	case commands.LibraryLoad:
		k.used = k.used || failed || r.queued // The rest of an error may be yet to come.
	case commands.Subscribe, commands.Monitor, commands.Setting, commands.Tracking:
		k.used = k.used || !failed
	default:
		k.used = k.used || r.spec.Pins && !failed
	}
}

var (
	cachingYes = resp.NewCommand("CLIENT", "CACHING", "YES")
	cachingNo  = resp.NewCommand("CLIENT", "CACHING", "NO")
)

// remember replaces the setting that is named by cmd's argument at index, or clears it.
func remember(settings []setting, cmd resp.Command, index int) []setting {
	name := strings.ToLower(string(argument(cmd, index)))
	settings = slices.DeleteFunc(settings, func(old setting) bool { return old.name == name })
	if value := argument(cmd, index+1); len(value) == 0 || strings.HasPrefix(name, "no-") && commands.Is(value, "off") {
		return settings
	}
	return append(settings, setting{name, slices.Clone(cmd)})
}

// applyTracking keeps every CLIENT TRACKING ON since the last OFF, as their prefixes add up.
func (s *session) applyTracking(cmd resp.Command) {
	if commands.Is(argument(cmd, 2), "off") {
		s.tracking = nil
	} else if last := len(s.tracking) - 1; last < 0 || !slices.Equal(s.tracking[last], cmd) {
		s.tracking = append(s.tracking, slices.Clone(cmd))
	}
}

// argument returns the word at index, where the command's name is 0.
func argument(cmd resp.Command, index int) []byte {
	args := cmd.Args()
	for range index {
		args.Next()
	}
	return args.Next()
}
