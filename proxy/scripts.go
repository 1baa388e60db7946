package proxy

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

var replyNoScript = []byte("-NOSCRIPT No matching script. Please use EVAL.\r\n")

// withScript returns an EVALSHA as it is to be sent on k.
func (s *session) withScript(k *link, r *request) resp.Command {
	wire := s.expand(k, r.spec, r.frame)
	r.expanded = &wire[0] != &r.frame[0]
	return wire
}

// expand turns an EVALSHA into the EVAL of the same script if the server has not been
// given it. That loads it and has the same reply, in a pipeline or a transaction too.
func (s *session) expand(k *link, spec commands.Spec, cmd resp.Command) resp.Command {
	if spec.Kind != commands.EvalSHA {
		return cmd
	}
	script := s.scripts.Find(argument(cmd, 1))
	if script == nil || script.LoadedOn(k.server.RunID) {
		return cmd
	}
	words := cmd.Strings()
	words[0], words[1] = "EVAL"+words[0][len("EVALSHA"):], script.Body
	return resp.NewCommand(words...)
}

// observeScript learns from the reply to a script that ran on the link with this trail.
func (s *session) observeScript(spec commands.Spec, cmd resp.Command, reply []byte, on *trail) {
	// A script that fails while it runs is loaded all the same.
	loaded := !isError(reply) || bytes.Contains(reply, []byte(" script: "))
	switch {
	case on == nil: // It was never sent.
	case spec.Kind == commands.Eval && loaded:
		s.scripts.Add(argument(cmd, 1), false, on.runID)
	case spec.Kind == commands.EvalSHA:
		script := s.scripts.Find(argument(cmd, 1))
		if script != nil && loaded {
			script.NoteLoaded(on.runID)
		} else if script != nil && hasPrefix(reply, "-NOSCRIPT") && script.LoadedOn(on.runID) {
			s.scripts.Remove(script) // It was flushed, though not through this proxy.
		}
	}
}

// translateError takes the proxy's own rewriting of a script back out of an error.
func (s *session) translateError(r *request) {
	switch {
	case r.expanded && hasPrefix(r.reply, "-NOPERM") && bytes.Contains(r.reply, []byte("run the 'eval")):
		s.setReply(r, replyNoScript)
	case s.readPort && r.scripted && (bytes.Contains(r.reply, []byte("not allowed from read-only scripts")) ||
		bytes.Contains(r.reply, []byte("with write flag using *_ro command"))):
		s.setReply(r, replyReadOnly)
	}
}
