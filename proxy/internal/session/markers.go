package session

import (
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/proof"
)

// markBefore sees to it that a marker closely precedes r, if r may write.
// Any earlier marker of the link would be as sound, only less often missing.
func (s *Session) markBefore(k *links.Link, r *request) {
	switch kind := r.spec.Kind; {
	case r.effect != commands.Write && kind != commands.Multi && kind != commands.Caching:
	case s.client.ReadPort || k.Sealed():
	case r.effect != commands.Write:
		// No marker can come between these and the commands that they apply to.
		if k.OwesMarker() || !k.Marked() && leadsToWrite(r.next, kind == commands.Multi) {
			k.Mark()
		}
	case !k.Marked() && (kind != commands.Blocking || s.shared.Book.Durable() || !k.Pool().MayPublish()):
		k.Mark()
	}
}

// markBehind follows a blocking pop with a marker. One before it would say nothing: it replicates while the pop waits.
func (s *Session) markBehind(k *links.Link, r *request) {
	if r.effect == commands.Write {
		k.Mark()
		r.behind, _ = k.Marks()
	}
}

// leadsToWrite looks at the next command, or the next transaction, which may not have arrived yet.
func leadsToWrite(r *request, inMulti bool) bool {
	for ; r != nil; r = r.next {
		switch kind := r.spec.Kind; {
		case r.spec.Effect&commands.Write != 0:
			return true
		case kind == commands.Multi && !inMulti:
			inMulti = true
		case !inMulti || kind == commands.Exec || kind == commands.Discard:
			return false
		}
	}
	return true
}

// checkMarkersWereAllowed guards a proof against a user who lost the right to
// publish just before the attempt: its marker would be missing, but not its write.
func (s *Session) checkMarkersWereAllowed(a proof.Attempt) proof.Verdict {
	if s.shared.Routes.Hold != "" {
		return proof.Undecided
	}
	switch allowed, known := s.poolOn(s.shared.Routes.Master).TestPublishing(a.Ended, s); {
	case !known:
		return proof.Undecided
	case !allowed:
		return proof.Unprovable
	}
	return proof.Absent
}
