// Package health reads the signs by which a Redis node fails, and says when it
// is down. It knows nothing of epochs, peers or data.
package health

import (
	"strings"
	"time"
)

// Failure is how a connection to a node ended, or could not be made.
type Failure int

// The failures, as far as a socket tells them apart.
const (
	// Broken is a connection that was closed or reset, or any other error.
	Broken Failure = iota
	// Refused means that its machine is there, and the process is gone.
	Refused
	// Unreachable means that its machine does not even acknowledge a new connection.
	Unreachable
	// Mute means that a connection was made, and Redis is silent on it.
	Mute
	// Halting means that Redis answered on a new connection, and fell silent before the login was through.
	Halting
	// Full means that Redis is alive, and at maxclients.
	Full
)

// A command that silenced one master would silence the next, so that one is
// given longer. Both numbers are in down-afters.
const (
	patientWait = 10
	patientFor  = 20
)

// Limits are how long each sign may last.
type Limits struct {
	DownAfter time.Duration
	// RefusedAfter is DownAfter for a node that refuses connections; 0 is off.
	RefusedAfter time.Duration
	// UnreachableAfter is DownAfter for a master whose machine acknowledges nothing, if its replicas agree; 0 is off.
	UnreachableAfter time.Duration
	// Prompt waives RefusedAfter for a master whose replicas have lost it.
	Prompt bool
}

// Signs is what has been seen of one node. Times are readings of the caller's
// clock, on which zero means never.
type Signs struct {
	// silentSince is the oldest question without a sign of life.
	silentSince, refusedSince time.Duration
	failure                   Failure
	trouble                   string
	ailingSince               time.Duration
	patientUntil              time.Duration
	knocks
	// goneAt is when its replicas bore out that it is gone.
	goneAt time.Duration
}

// Asked notes a question that the node owes an answer to.
func (s *Signs) Asked(now time.Duration) {
	if s.silentSince == 0 {
		s.silentSince = now
	}
}

// Connected notes a connection on which Redis has spoken.
func (s *Signs) Connected(now time.Duration, limits Limits) {
	s.refusedSince, s.failure, s.goneAt = 0, Broken, 0
	s.spoke(now, limits)
}

// spoke counts any answer of a node that has our patience. Between slow commands
// there is time for one round trip, and a new connection takes several to get to a PING.
func (s *Signs) spoke(now time.Duration, limits Limits) {
	if s.patient() {
		s.endSilence(now, limits)
		s.Asked(now)
	}
}

func (s *Signs) endSilence(now time.Duration, limits Limits) {
	if s.patient() && now-s.silentSince > limits.DownAfter {
		s.BePatient(now, limits) // Whatever silences it is being repeated.
	}
	s.silentSince = 0
}

// Answered takes the reply to a PING, and reports whether it is a sign of life.
// problem is the error reply, if it was one.
func (s *Signs) Answered(now time.Duration, problem string, limits Limits) bool {
	s.Knocked(now, true)
	code, _, _ := strings.Cut(problem, " ")
	switch code {
	case "", "LOADING", "MASTERDOWN":
		s.ailingSince, s.trouble = 0, ""
	case "MISCONF":
		if s.trouble = problem; s.ailingSince == 0 {
			s.ailingSince = now
		}
	default:
		s.trouble = problem
		return false
	}
	s.endSilence(now, limits)
	return true
}

// Failed takes the end of a connection, or of an attempt at one.
func (s *Signs) Failed(now time.Duration, failure Failure, problem string, limits Limits) {
	s.failure, s.trouble = failure, problem
	s.Asked(now)
	switch {
	case failure == Full:
		s.silentSince, s.refusedSince, s.goneAt = 0, 0, 0
	case failure != Refused:
		s.refusedSince = 0
	case s.refusedSince == 0:
		s.refusedSince = now
	}
	if failure == Halting {
		s.spoke(now, limits)
	}
}

// Forgive starts the count of its silence anew.
func (s *Signs) Forgive(now time.Duration) { s.silentSince, s.refusedSince, s.goneAt = now, 0, 0 }

// Postpone takes out of the count a time in which the watcher did not run.
func (s *Signs) Postpone(gap time.Duration) {
	for _, clock := range []*time.Duration{&s.silentSince, &s.refusedSince, &s.acknowledgedAt} {
		if *clock != 0 {
			*clock += gap
		}
	}
}

// BePatient is for a master whose predecessor fell silent.
func (s *Signs) BePatient(now time.Duration, limits Limits) {
	s.patientUntil = now + patientFor*limits.DownAfter
}

func (s *Signs) patient() bool {
	return s.silentSince != 0 && s.silentSince < s.patientUntil && s.failure != Refused && s.failure != Unreachable
}

// SilentSince is when its silence began, or zero.
func (s *Signs) SilentSince() time.Duration { return s.silentSince }

// Refusing reports whether its machine says that the process is gone.
func (s *Signs) Refusing() bool { return s.refusedSince != 0 }

// Full reports whether it turns new connections away.
func (s *Signs) Full() bool { return s.failure == Full }

// Ailing is how long it has answered with an error of its own, such as MISCONF.
func (s *Signs) Ailing(now time.Duration) (period time.Duration, ailing bool) {
	return now - s.ailingSince, s.ailingSince != 0
}

// Trouble is its last error, if it has not been well since.
func (s *Signs) Trouble() string { return s.trouble }

// DownAt is when a silent node will be down.
func (s *Signs) DownAt(limits Limits) time.Duration {
	at := s.silentSince + limits.DownAfter
	if s.patient() {
		at = s.silentSince + patientWait*limits.DownAfter
	}
	if s.refusedSince != 0 && limits.RefusedAfter > 0 {
		at = min(at, s.refusedSince+limits.RefusedAfter)
	}
	if s.goneAt != 0 {
		at = min(at, s.goneAt)
	}
	return at
}

// Down reports whether it has been silent for too long.
func (s *Signs) Down(now time.Duration, limits Limits) bool {
	return s.silentSince != 0 && now >= s.DownAt(limits)
}

// Cause says why a node that is down is so.
func (s *Signs) Cause() string {
	switch {
	case s.refusedSince != 0:
		return "it refuses connections"
	case s.goneAt != 0:
		return "its machine acknowledges nothing, and its replicas hear nothing"
	case s.trouble != "":
		return "it gives no valid answer to PING: " + s.trouble
	}
	return "it does not answer PING"
}
