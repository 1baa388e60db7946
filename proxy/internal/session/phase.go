package session

// A phase is what a session is doing. Only enter changes it.
type phase uint8

const (
	// sending passes requests on and replies back. It may wait briefly for a link.
	sending phase = iota
	// holding has found Redis of no use. It goes on trying, and is sending again with the first good reply.
	holding
	// replaying has lost a reply or been refused. It sends nothing until it has
	// decided about all that was in flight, and is then holding.
	replaying
	// rereading is replaying with nothing wrong: a large reply was let go, to be asked for again.
	rereading
	// tunnelling no longer follows the conversation. It passes bytes on until its link ends.
	tunnelling
	// ending has given up. It does nothing more, and is torn down at the end of the turn.
	ending
	// ended has only its outbox left to deliver.
	ended
)

// outage reports whether the session waits for something worse than a link on its way.
func (p phase) outage() bool { return p == holding || p == replaying }

// resolves reports whether the answered queue has to be decided about before anything is sent.
func (p phase) resolves() bool { return p == replaying || p == rereading }

// enter moves to a phase. There is no way back from a tunnel or from the end.
func (s *Session) enter(next phase) {
	if s.phase < tunnelling || next > s.phase {
		s.phase = next
	}
}
