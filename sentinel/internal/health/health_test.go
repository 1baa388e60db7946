package health

import (
	"testing"
	"time"
)

const (
	second = time.Second
	start  = time.Hour
)

var limits = Limits{DownAfter: 3 * second, RefusedAfter: second / 5}

func TestHowLongEachSignMayLast(t *testing.T) {
	const never = time.Duration(-1)
	failing := func(failure Failure) func(*Signs) { return func(s *Signs) { s.Failed(start, failure, "", limits) } }
	answering := func(problem string) func(*Signs) { return func(s *Signs) { s.Answered(start, problem, limits) } }
	for name, c := range map[string]struct {
		sign           func(*Signs)
		usual, patient time.Duration
	}{
		"silence":        {func(*Signs) {}, 3 * second, 30 * second},
		"a mute server":  {failing(Mute), 3 * second, 30 * second},
		"a reset":        {failing(Broken), 3 * second, 30 * second},
		"a busy script":  {answering("BUSY Redis is busy"), 3 * second, 30 * second},
		"a dark machine": {failing(Unreachable), 3 * second, 3 * second},
		"a refusal":      {failing(Refused), second / 5, second / 5},
		"maxclients":     {failing(Full), never, never},
		"a failing disk": {answering("MISCONF Redis is configured to save"), never, never},
		"loading":        {answering("LOADING Valkey is loading"), never, never},
	} {
		for patient, want := range map[bool]time.Duration{false: c.usual, true: c.patient} {
			var s Signs
			if patient {
				s.BePatient(start, limits)
			}
			s.Asked(start)
			c.sign(&s)
			if want == never && s.Down(2*start, limits) || want != never && (s.Down(start+want-1, limits) || !s.Down(start+want, limits)) {
				t.Errorf("%s, patient %t: down after %s, want %s", name, patient, s.DownAt(limits)-start, want)
			}
		}
	}
}

func TestPatienceLastsWhileTheSilenceIsRepeated(t *testing.T) {
	var s Signs
	now := start
	s.BePatient(now, limits)
	silence := func(after time.Duration) (down bool) {
		now += after
		s.Asked(now)
		now += 5 * second
		down = s.Down(now, limits)
		s.Answered(now, "", limits)
		return down
	}
	for range 10 {
		if silence(50 * second) {
			t.Fatalf("down at %s", now-start)
		}
	}
	if !silence(61 * second) {
		t.Error("the patience has no end")
	}
}

func TestPatienceCountsAnswersThatComeBeforeAPing(t *testing.T) {
	for name, answer := range map[string]func(*Signs, time.Duration){
		"a login":      func(s *Signs, now time.Duration) { s.Connected(now, limits) },
		"half a login": func(s *Signs, now time.Duration) { s.Failed(now, Halting, "", limits) },
	} {
		var usual, patient Signs
		patient.BePatient(start, limits)
		patient.Asked(start)
		usual.Asked(start)
		now := start
		for range 100 {
			now += 5 * second
			answer(&patient, now)
			answer(&usual, now)
			if patient.Down(now, limits) || !usual.Down(now, limits) {
				t.Fatalf("%s after %s: down %t with patience, %t without", name, now-start, patient.Down(now, limits), usual.Down(now, limits))
			}
		}
		if !patient.Down(now+30*second, limits) {
			t.Errorf("%s: the silence after it does not count", name)
		}
	}
}

func TestTheWatchersOwnStallIsNobodysSilence(t *testing.T) {
	var s Signs
	s.Failed(start, Refused, "", limits)
	if s.Postpone(time.Minute); s.Down(start+time.Minute, limits) {
		t.Error("it is down")
	}
}
