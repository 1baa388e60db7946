package state

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// subscriptions holds a set of names for each family.
type subscriptions [commands.Families]map[string]struct{}

var subscribeCommands = [commands.Families]string{"SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"}

// Subscribed reports whether the connection has any subscription.
func (s *State) Subscribed() bool {
	all := &s.subscriptions
	return len(all[commands.Channels])+len(all[commands.Patterns])+len(all[commands.ShardChannels]) > 0
}

// OnlySubscribes reports whether Redis refuses ordinary commands, as it does of a subscriber in RESP2.
func (s *State) OnlySubscribes() bool { return !s.Profile.RESP3 && s.Subscribed() }

// Confirmations returns how many frames answer a subscription command that succeeds.
func (s *State) Confirmations(spec commands.Spec, cmd resp.Command) int {
	if names := cmd.Args().Left - 1; names > 0 {
		return names
	}
	return max(len(s.subscriptions[spec.Family]), 1)
}

// IsPush reports whether a frame, of which only the start is needed, answers no command.
// confirming says that the oldest command in flight is one that confirmations answer.
func (s *State) IsPush(frame []byte, confirming bool) bool {
	switch {
	case frame[0] == '>':
		kind, _ := resp.FirstWord(frame)
		return !confirming || !bytes.HasSuffix(kind, []byte("subscribe"))
	case frame[0] == '*' && s.OnlySubscribes():
		kind, _ := resp.FirstWord(frame)
		return bytes.HasSuffix(kind, []byte("message"))
	}
	// A monitor's lines start with the time.
	return frame[0] == '+' && s.monitoring && frame[1] >= '0' && frame[1] <= '9'
}

func (all *subscriptions) apply(spec commands.Spec, cmd resp.Command) {
	names, args := &all[spec.Family], cmd.Args()
	args.Next()
	if *names == nil || args.Left == 0 {
		*names = map[string]struct{}{}
	}
	for args.Left > 0 {
		if spec.Kind == commands.Subscribe {
			(*names)[string(args.Next())] = struct{}{}
		} else {
			delete(*names, string(args.Next()))
		}
	}
}
