package state

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// A ReplyMode is what CLIENT REPLY has set. Redis always replies to the proxy,
// which has to know what became of each command, and the proxy drops the replies.
type ReplyMode uint8

// The modes.
const (
	RepliesOn ReplyMode = iota
	RepliesOff
	SkipNextReply
)

// IsReplyMode reports whether a CLIENT REPLY is well formed.
func IsReplyMode(cmd resp.Command) bool {
	mode := cmd.Arg(2)
	return cmd.Args().Left == 3 && (commands.Is(mode, "on") || commands.Is(mode, "off") || commands.Is(mode, "skip"))
}

func (m ReplyMode) after(cmd resp.Command) ReplyMode {
	switch mode := cmd.Arg(2); {
	case commands.Is(mode, "on"):
		return RepliesOn
	case commands.Is(mode, "off"), m == RepliesOff:
		return RepliesOff
	}
	return SkipNextReply
}

// Audible reports whether the client gets the reply to a command that it sent in the mode
// before. It is asked once for each command, after that has been applied.
func (s *State) Audible(spec commands.Spec, reply []byte, before ReplyMode) bool {
	if before == RepliesOn && s.ReplyMode == RepliesOn {
		return true
	}
	succeeded := !resp.IsError(reply)
	if succeeded && (spec.Kind == commands.ReplyMode || spec.Kind == commands.Reset) {
		return s.ReplyMode == RepliesOn && (spec.Kind == commands.ReplyMode || before == RepliesOff)
	}
	if before == SkipNextReply {
		s.ReplyMode = RepliesOn
	}
	return succeeded && spec.Subscription() // Confirmations are pushes, which are never silenced.
}
