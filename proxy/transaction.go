package proxy

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

var replyExecAbort = []byte("-EXECABORT Transaction discarded because of previous errors.\r\n")

// A transaction is an open MULTI, with the commands that Redis has queued.
type transaction struct {
	traits
	commands []queuedCommand
	bytes    int
	dirty    bool // a command was refused, so EXEC has to fail
	doomed   bool // and the link does not know
}

type queuedCommand struct {
	spec  commands.Spec
	frame resp.Command // pooled
}

// traits are what a transaction's commands make of its EXEC.
type traits struct {
	open         bool
	effect       commands.Effect
	scripts      bool
	changesState bool
}

func (t *traits) add(spec commands.Spec) {
	t.effect |= spec.Effect
	t.scripts = t.scripts || spec.RunsScript()
	switch spec.Kind {
	case commands.Login, commands.Setting, commands.Tracking, commands.ScriptFlush:
		t.changesState = true
	default:
	}
}

// isQueued reports whether Redis queues this kind of command inside MULTI.
func isQueued(kind commands.Kind) bool {
	switch kind {
	case commands.Multi, commands.Exec, commands.Discard, commands.Watch, commands.Reset, commands.Quit, commands.HTTP:
		return false
	default:
		return true
	}
}

// foreseeTransaction follows MULTI and EXEC as they are sent.
func (s *session) foreseeTransaction(k *link, r *request) {
	switch {
	case r.queued:
		s.queueing.add(r.spec)
	case r.spec.Kind == commands.Multi && !s.queueing.open:
		// If MULTI is refused, what follows runs at once. So the first one waits for its answer.
		s.queueing.open, s.alone = true, !k.pool.mayMulti
	case r.spec.Kind == commands.Exec:
		s.queueing = traits{}
	}
}

func (s *session) observeQueued(r *request) (problem string) {
	if isError(r.reply) {
		s.tx.dirty = true
		return ""
	}
	s.tx.add(r.spec)
	s.tx.commands = append(s.tx.commands, queuedCommand{r.spec, r.frame})
	s.tx.bytes += len(r.frame)
	r.frame = nil
	if s.tx.bytes > s.config.MaxRequestBytes {
		return "its transaction is larger than the limit on a request"
	}
	return ""
}

// observeExec applies the commands in a transaction that matter to the proxy.
func (s *session) observeExec(r *request) (problem string) {
	defer s.endTransaction()
	if s.tx.changesState && hasPrefix(r.reply, "-UNCERTAIN") {
		return "the reply to a transaction that changes its state was lost"
	}
	_, count, results, _ := resp.Cut(r.reply)
	if count != len(s.tx.commands) {
		return ""
	}
	var scanner resp.ReplyScanner
	for _, c := range s.tx.commands {
		size, whole, _ := scanner.Scan(results)
		if !whole {
			break
		}
		if result := results[:size]; c.spec.RunsScript() {
			s.observeScript(c.spec, c.frame, result, r.leading.trail)
		} else if (c.spec.Kind != commands.Plain || c.spec.Pins) && !isError(result) && problem == "" {
			problem = s.apply(c.spec, c.frame, r.leading.trail)
		}
		results = results[size:]
	}
	return problem
}

func (s *session) endTransaction() {
	for _, c := range s.tx.commands {
		s.buffers.Put(c.frame)
	}
	clear(s.tx.commands)
	kept := s.tx.commands[:0]
	if cap(kept) > 32 {
		kept = nil
	}
	s.tx, s.watching, s.watchBroken = transaction{commands: kept}, false, false
}

// vetoExec answers an EXEC that must fail for a reason which the link does not know of.
func (s *session) vetoExec() []byte {
	switch {
	case s.tx.doomed || s.watchBroken && s.tx.dirty:
		return replyExecAbort
	case s.watchBroken:
		return s.nullArray() // A watched key may have changed unseen.
	}
	return nil
}

// keepLinkInStep makes up for a part of a transaction that the proxy answers itself.
func (s *session) keepLinkInStep(r *request) {
	k := s.own
	switch kind := r.spec.Kind; {
	case r.queued:
		s.tx.doomed = true
	case k == nil:
	case kind == commands.Multi && bytes.Equal(r.reply, replyOK):
		k.close() // The next link is given the MULTI.
	case (kind == commands.Exec || kind == commands.Discard) && s.tx.open:
		k.ask(resp.NewCommand("DISCARD"), func(reply []byte) {
			if isError(reply) {
				k.close()
			}
		})
	}
}

func (s *session) restoreTransaction(k *link) {
	multi := resp.NewCommand("MULTI")
	s.tx.doomed = s.tx.dirty
	k.ask(multi, func(reply []byte) {
		if isError(reply) {
			s.restoreFailed(k, multi, reply)
			return
		}
		// Only now, or a refused MULTI would let them run.
		for _, c := range s.tx.commands {
			k.ask(s.expand(k, c.spec, c.frame), func(reply []byte) {
				if isError(reply) && s.isRefusal(&request{reply: reply}) {
					s.restoreFailed(k, multi, reply)
				} else if isError(reply) {
					s.tx.dirty = true
				}
			})
		}
	})
}
