// Package state is what Redis keeps for one connection, and the commands that rebuild it.
// It learns from commands that have succeeded, and knows nothing of links.
package state

import (
	"slices"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
)

// maxKept bounds the settings and tracking commands that are kept to rebuild one connection.
const maxKept = 1024

// State is a connection's state, as far as Redis has acknowledged it.
type State struct {
	Profile   Profile
	ReplyMode ReplyMode
	Tx        Transaction

	pinned        bool // it has seen its link's identity, or done something that is not modelled here
	settings      []setting
	library       []setting // CLIENT SETINFO, which is no reason for a link of its own
	tracking      []resp.Command
	caching       resp.Command // CLIENT CACHING, until the command that it applies to
	monitoring    bool
	subscriptions subscriptions
}

// A setting is the latest command about one thing.
type setting struct {
	name string
	cmd  resp.Command
}

// Shareable reports whether the profile is all that the connection's link needs to have.
func (s *State) Shareable() bool {
	return !s.pinned && !s.Midway() && len(s.settings) == 0 && !s.Listening()
}

// Midway reports whether the connection has begun something that a later command ends.
func (s *State) Midway() bool { return s.Tx.Open || s.Tx.Watching || s.caching != nil }

// Listening reports whether Redis may have something to say that the client has not asked for.
func (s *State) Listening() bool { return s.monitoring || len(s.tracking) > 0 || s.Subscribed() }

// Monitoring reports whether the connection has run MONITOR.
func (s *State) Monitoring() bool { return s.monitoring }

// CachingNext reports whether a CLIENT CACHING applies to the next command.
func (s *State) CachingNext() bool { return s.caching != nil }

// EndCaching records that the command has run.
func (s *State) EndCaching() { s.caching = nil }

// Apply records a command that has succeeded. It returns a reason if the state can no longer be rebuilt.
func (s *State) Apply(pool *buffer.Pool, spec commands.Spec, cmd resp.Command) (problem string) {
	s.pinned = s.pinned || spec.Pins
	switch spec.Kind {
	case commands.Login:
		var name []byte
		if s.Profile, name, _ = s.Profile.After(cmd); name != nil {
			s.settings = remember(s.settings, resp.NewCommand("CLIENT", "SETNAME", string(name)))
		}
	case commands.Reset:
		s.Tx.End(pool)
		*s = State{library: s.library, pinned: s.pinned}
	case commands.Multi:
		s.Tx.Open = true
	case commands.Discard:
		s.Tx.End(pool)
	case commands.Watch:
		s.Tx.Watching = true
	case commands.Unwatch:
		s.Tx.Watching, s.Tx.watchBroken = false, false
	case commands.Subscribe, commands.Unsubscribe:
		s.subscriptions.apply(spec, cmd)
	case commands.Monitor:
		s.monitoring = true
	case commands.Setting, commands.Capabilities:
		s.settings = remember(s.settings, cmd)
	case commands.LibraryInfo:
		s.library = remember(s.library, cmd)
	case commands.Tracking:
		s.applyTracking(cmd)
	case commands.Caching:
		if s.caching = cachingNo; commands.Is(cmd.Arg(2), "yes") {
			s.caching = cachingYes
		}
	case commands.ReplyMode:
		s.ReplyMode = s.ReplyMode.after(cmd)
	default:
	}
	if len(s.tracking)+len(s.settings) > maxKept {
		return "it has more tracking prefixes and fieldsets than can be restored"
	}
	return ""
}

var (
	cachingYes = resp.NewCommand("CLIENT", "CACHING", "YES")
	cachingNo  = resp.NewCommand("CLIENT", "CACHING", "NO")
)

// remember replaces the setting that cmd is about, or clears it.
func remember(settings []setting, cmd resp.Command) []setting {
	words := append(cmd.Strings(), "", "", "")
	command, sub, value := strings.ToLower(words[0]), strings.ToLower(words[1]), words[2]
	name, clears := sub, value == "" || strings.HasPrefix(sub, "no-") && strings.EqualFold(value, "off")
	switch {
	case command == "readonly", command == "readwrite":
		name, clears = "readonly", command == "readwrite"
	case sub == "discardall":
		return slices.DeleteFunc(settings, func(old setting) bool { return strings.HasPrefix(old.name, "fieldset ") })
	case command == "himport":
		name, clears = "fieldset "+value, sub == "discard"
	case sub == "setinfo":
		name, clears = strings.ToLower(value), words[3] == ""
	}
	settings = slices.DeleteFunc(settings, func(old setting) bool { return old.name == name })
	if clears {
		return settings
	}
	return append(settings, setting{name, slices.Clone(cmd)})
}

// applyTracking keeps every CLIENT TRACKING ON since the last OFF, as their prefixes add up.
func (s *State) applyTracking(cmd resp.Command) {
	if commands.Is(cmd.Arg(2), "off") {
		s.tracking = nil
	} else if last := len(s.tracking) - 1; last < 0 || !slices.Equal(s.tracking[last], cmd) {
		s.tracking = append(s.tracking, slices.Clone(cmd))
	}
}
