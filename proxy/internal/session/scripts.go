package session

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/cursor"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/scripts"
)

var replyNoScript = []byte("-NOSCRIPT No matching script. Please use EVAL.\r\n")

// withScript returns an EVALSHA as it is to be sent on k. A script that its user
// loaded by SCRIPT LOAD is loaded that way first, so that the server does not evict it.
func (s *Session) withScript(k *links.Link, r *request) resp.Command {
	script, runID := s.shared.scripts.Find(r.frame.Arg(1)), k.Server().RunID
	if script == nil || script.On(runID) == scripts.Loaded {
		return r.frame
	}
	if (r.partial || script.Pinned() && script.On(runID) == scripts.Missing) && !k.Sealed() {
		k.Ask(resp.NewCommand("SCRIPT", "LOAD", script.Body), links.Traits{}, func(reply []byte) {
			if !resp.IsError(reply) {
				script.NoteGiven(runID, true)
			}
		})
	}
	r.expanded = !r.partial
	return s.expand(k, r.spec, r.frame)
}

// expand returns a command as k's server is to get it. It gets that server's cursor or client IDs,
// and an EVALSHA becomes the EVAL of the same script if the server may not have it.
// That has the same reply, in a pipeline or a transaction too.
func (s *Session) expand(k *links.Link, spec commands.Spec, cmd resp.Command) resp.Command {
	if spec.Kind == commands.Scan {
		return cursor.ForServer(cmd, k.Server().RunID)
	}
	if spec.Kind == commands.ByID || spec.Kind == commands.Tracking {
		wire, _ := s.ids().translate(cmd, k.Server().RunID)
		return wire
	}
	if spec.Kind != commands.EvalSHA {
		return cmd
	}
	script := s.shared.scripts.Find(cmd.Arg(1))
	if script == nil || script.On(k.Server().RunID) == scripts.Loaded {
		return cmd
	}
	words := cmd.Strings()
	words[0], words[1] = "EVAL"+words[0][len("EVALSHA"):], script.Body
	return resp.NewCommand(words...)
}

// observeScript learns from the reply to a script that ran on the process with this run ID.
func (s *Session) observeScript(spec commands.Spec, cmd resp.Command, reply []byte, runID string) {
	// A script that fails while it runs is loaded all the same. Redis 6.2 has its own words for that.
	loaded := !resp.IsError(reply) || bytes.Contains(reply, []byte(" script: ")) || resp.HasPrefix(reply, "-ERR Error running script")
	switch cache := &s.shared.scripts; {
	case spec.Kind == commands.Eval && loaded && cmd.Args().Left > 1:
		cache.Add(cmd.Arg(1), false, runID)
	case spec.Kind == commands.EvalSHA:
		script := cache.Find(cmd.Arg(1))
		if script != nil && loaded {
			script.NoteGiven(runID, false)
		} else if script != nil && resp.HasPrefix(reply, "-NOSCRIPT") && script.On(runID) == scripts.Loaded {
			cache.Remove(script) // It was flushed, though not through this proxy.
		}
	}
}

// translateError takes the proxy's own rewriting of a script back out of an error.
func (s *Session) translateError(r *request) {
	switch {
	case r.expanded && resp.HasPrefix(r.reply, "-NOPERM") && bytes.Contains(r.reply, []byte("run the 'eval")):
		s.setReply(r, replyNoScript)
	case s.client.ReadPort && r.scripted && (bytes.Contains(r.reply, []byte("not allowed from read-only scripts")) ||
		bytes.Contains(r.reply, []byte("with write flag using *_ro command"))):
		s.setReply(r, replyReadOnly)
	}
}
