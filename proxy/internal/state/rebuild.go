package state

import (
	"maps"
	"slices"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

const invalidationChannel = "__redis__:invalidate"

var (
	invalidateAll        = []byte(">2\r\n$10\r\ninvalidate\r\n_\r\n")
	invalidateAllMessage = []byte("*3\r\n$7\r\nmessage\r\n$20\r\n" + invalidationChannel + "\r\n$-1\r\n")
)

// A Step is one command that rebuilds a part of the state.
type Step struct {
	Command      resp.Command
	Subscription bool
	// Optional steps may be refused, as by an older server.
	Optional bool
}

// Pinned reports whether the connection may have state that is not modelled here.
func (s *State) Pinned() bool { return s.pinned }

// Rebuild returns what gives a connection with the right profile the rest of the state, short
// of CLIENT CACHING and a transaction. introduce adds the client library's name in any case.
func (s *State) Rebuild(introduce bool) (steps []Step) {
	if introduce || s.pinned || len(s.settings) > 0 {
		for _, info := range s.library {
			steps = append(steps, Step{Command: info.cmd, Optional: true})
		}
	}
	for _, setting := range s.settings {
		steps = append(steps, Step{Command: setting.cmd})
	}
	for _, cmd := range s.tracking {
		steps = append(steps, Step{Command: cmd})
	}
	if s.monitoring {
		steps = append(steps, Step{Command: resp.NewCommand("MONITOR")})
	}
	for family, names := range s.subscriptions {
		if len(names) == 0 {
			continue
		}
		for _, name := range slices.Sorted(maps.Keys(names)) {
			steps = append(steps, Step{Command: resp.NewCommand(subscribeCommands[family], name), Subscription: true})
		}
	}
	return steps
}

// Caching returns the CLIENT CACHING that has yet to take effect, if there is one.
func (s *State) Caching() resp.Command { return s.caching }

// Disconnected accounts for what ended with the connection, and no command brings back.
// It returns a push that the client must be given, and a reason if it cannot go on.
func (s *State) Disconnected() (push []byte, problem string) {
	if s.Tx.Watching {
		s.Tx.Watching, s.Tx.watchBroken = false, true
	}
	_, redirectedTo := s.subscriptions[commands.Channels][invalidationChannel]
	if s.Profile.RESP3 && (len(s.tracking) > 0 || redirectedTo) {
		push = invalidateAll
	} else if redirectedTo {
		push = invalidateAllMessage
	}
	if s.Redirected() {
		problem = "its link to Redis has ended, and with it the client ID that tracking was redirected to"
	}
	return push, problem
}

// Redirected reports whether it is at either end of a tracking redirection, which holds on one process only.
func (s *State) Redirected() bool {
	_, redirectedTo := s.subscriptions[commands.Channels][invalidationChannel]
	return redirectedTo || s.tracksWith("redirect")
}

// Reconnected returns a push that the client must be given once the state is rebuilt. With BCAST
// it may have cached what it read on other connections, while nothing was being tracked.
func (s *State) Reconnected() (push []byte) {
	if s.Profile.RESP3 && s.tracksWith("bcast") {
		return invalidateAll
	}
	return nil
}

func (s *State) tracksWith(option string) bool {
	for _, cmd := range s.tracking {
		for args := cmd.Args(); args.Left > 0; {
			if word := args.Next(); commands.Is(word, "prefix") {
				args.Next()
			} else if commands.Is(word, option) {
				return true
			}
		}
	}
	return false
}
