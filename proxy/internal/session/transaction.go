package session

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/state"
)

var replyExecAbort = []byte("-EXECABORT Transaction discarded because of previous errors.\r\n")

// foreseeTransaction follows MULTI and EXEC as they are sent.
func (s *Session) foreseeTransaction(k *links.Link, r *request) {
	switch tx := &s.ahead.tx; {
	case r.queued:
		tx.Add(r.spec)
	case r.spec.Kind == commands.Multi && !tx.Open:
		// If MULTI is refused, what follows runs at once. So the first one waits for its answer, as does a subscriber's.
		tx.Open, s.ahead.alone = true, !k.Pool().MayMulti || s.state.OnlySubscribes()
	case r.spec.Kind == commands.Exec:
		*tx = state.Traits{}
	}
}

func (s *Session) observeQueued(r *request) (problem string) {
	frame, keep := r.frame, s.shared.wholeLimit()
	if r.frame = nil; r.partial {
		keep = 0
	}
	if s.state.Tx.Queue(s.buffers(), r.spec, frame, keep); s.state.Tx.Bytes > s.shared.Config.MaxRequestBytes {
		return "its transaction is larger than the limit on a request"
	}
	return ""
}

// observeExec applies the commands in a transaction that matter to the proxy.
func (s *Session) observeExec(r *request) (problem string) {
	if s.state.Tx.ChangesState && resp.HasPrefix(r.reply, "-UNCERTAIN") {
		problem = "the reply to a transaction that changes its state was lost"
	}
	s.state.Tx.Results(r.reply, func(c state.Queued, result []byte) {
		if (c.Spec.Kind != commands.Plain || c.Spec.Pins) && problem == "" {
			problem = s.apply(c.Spec, c.Frame, result, r.leading.Trail)
		}
	})
	s.state.Tx.End(s.buffers())
	return problem
}

// vetoExec answers an EXEC that must fail for a reason which the link does not know of.
func (s *Session) vetoExec() []byte {
	switch abort, null := s.state.Tx.Veto(); {
	case abort:
		return replyExecAbort
	case null:
		return s.nullArray()
	}
	return nil
}

// keepLinkInStep makes up for a part of a transaction that the proxy answers itself.
func (s *Session) keepLinkInStep(r *request) {
	k, kind := s.path.own, r.spec.Kind
	ends := kind == commands.Exec || kind == commands.Discard
	switch {
	case s.state.Tx.Open && !ends:
		s.state.Tx.Doom()
	case k == nil:
	case kind == commands.Multi && bytes.Equal(r.reply, replyOK):
		s.closeOwnLink() // The next link is given the MULTI.
	case s.state.Tx.Open:
		k.Ask(resp.NewCommand("DISCARD"), links.Traits{}, func(reply []byte) {
			if resp.IsError(reply) {
				s.closeOwnLink()
			}
		})
	}
}

func (s *Session) restoreTransaction(k *links.Link) {
	multi, tx := resp.NewCommand("MULTI"), &s.state.Tx
	tx.Reopen()
	k.Ask(multi, links.Traits{}, func(reply []byte) {
		if resp.IsError(reply) {
			s.restoreFailed(k, multi, reply)
			return
		}
		// Only now, or a refused MULTI would let them run.
		for _, c := range tx.Reopen() {
			k.Ask(s.expand(k, c.Spec, c.Frame), links.Traits{}, func(reply []byte) {
				if s.notReady(reply) {
					s.restoreFailed(k, multi, reply)
				} else if resp.IsError(reply) {
					tx.Refused(reply)
				}
			})
		}
	})
}
