package proxy

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// A replyMode is what CLIENT REPLY has set. Redis always replies to the proxy,
// which has to know what became of each command, and the proxy drops the replies.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	skipNextReply
)

var replyOnCommand = resp.NewCommand("CLIENT", "REPLY", "ON")

// checkReplyMode returns a command that Redis refuses just when it would refuse cmd, and that changes nothing.
func checkReplyMode(cmd resp.Command) resp.Command {
	if isReplyMode(cmd) {
		return replyOnCommand
	}
	return cmd
}

// isReplyMode reports whether a CLIENT REPLY is well formed.
func isReplyMode(cmd resp.Command) bool {
	mode := argument(cmd, 2)
	return cmd.Args().Left == 3 && (commands.Is(mode, "on") || commands.Is(mode, "off") || commands.Is(mode, "skip"))
}

func (m replyMode) after(cmd resp.Command) replyMode {
	switch mode := argument(cmd, 2); {
	case commands.Is(mode, "on"):
		return repliesOn
	case commands.Is(mode, "off"), m == repliesOff:
		return repliesOff
	}
	return skipNextReply
}

// audible reports whether the client gets the reply to r, which it sent in the mode before.
func (s *session) audible(r *request, before replyMode) bool {
	if before == repliesOn && s.replyMode == repliesOn {
		return true
	}
	succeeded := !isError(r.reply)
	if succeeded && (r.spec.Kind == commands.ReplyMode || r.spec.Kind == commands.Reset) {
		return s.replyMode == repliesOn && (r.spec.Kind == commands.ReplyMode || before == repliesOff)
	}
	if before == skipNextReply {
		s.replyMode = repliesOn
	}
	return succeeded && r.spec.Subscription() // Confirmations are pushes, which are never silenced.
}
