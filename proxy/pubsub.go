package proxy

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// subscriptions holds a set of names for each family.
type subscriptions [commands.Families]map[string]struct{}

var subscribeCommands = [commands.Families]string{"SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"}

func (s *state) subscribed() bool {
	all := &s.subscriptions
	return len(all[commands.Channels])+len(all[commands.Patterns])+len(all[commands.ShardChannels]) > 0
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

// collectConfirmation adds a frame, which it takes over, to the reply to a subscription
// command, and reports whether that is complete. The client gets all of it or none.
func (s *session) collectConfirmation(r *request, frame []byte) bool {
	if r.reply != nil {
		r.reply = s.buffers.Append(r.reply, frame)
		s.buffers.Put(frame)
	} else if r.reply, r.partsLeft = frame, r.frame.Args().Left-1; r.partsLeft == 0 {
		r.partsLeft = len(s.subscriptions[r.spec.Family])
	}
	r.partsLeft--
	return r.partsLeft <= 0 || isError(r.reply)
}

// isPush reports whether a frame is no reply to r, the oldest request on the link that owner has.
func isPush(frame []byte, r *request, owner *session) bool {
	switch {
	case frame[0] == '>':
		kind, _ := pushWords(frame)
		return !r.spec.Subscription() || !bytes.HasSuffix(kind, []byte("subscribe"))
	case owner == nil:
		return false
	case frame[0] == '*' && !owner.profile.resp3 && owner.subscribed():
		kind, _ := pushWords(frame)
		return bytes.HasSuffix(kind, []byte("message"))
	}
	// A monitor's lines start with the time.
	return frame[0] == '+' && owner.monitoring && frame[1] >= '0' && frame[1] <= '9'
}

// isMarker reports whether a pattern subscription has picked up any sidecar's marker.
func isMarker(frame []byte) bool {
	kind, words := pushWords(frame)
	if string(kind) != "pmessage" {
		return false
	}
	_, words = nextWord(words)
	channel, _ := nextWord(words)
	return hasPrefix(channel, markerPrefix)
}

// pushWords returns the first word of an array or a push, and what follows it.
func pushWords(frame []byte) (first, rest []byte) {
	_, _, rest, _ = resp.Cut(frame)
	return nextWord(rest)
}

func nextWord(words []byte) (word, rest []byte) {
	v, _, rest, _ := resp.Cut(words)
	return v.Text, rest
}
