package voters

import (
	"testing"
	"time"
)

const (
	second = time.Second
	start  = time.Hour
)

func TestAStandingRisesOneLevelAtATime(t *testing.T) {
	for name, c := range map[string]struct {
		evidence Evidence
		want     Level
	}{
		"nothing":                           {Evidence{}, Starting},
		"a voucher alone":                   {Evidence{Vouched: true}, Starting},
		"quiet, with voters unheard":        {Evidence{Quiet: true}, Starting},
		"voters that may be lapsed too":     {Evidence{Blocking: true}, Lapsed},
		"the nodes":                         {Evidence{NodesAgree: true}, Lapsed},
		"voters, one of them sure":          {Evidence{Blocking: true, Vouched: true}, Sure},
		"voters, and nobody else at work":   {Evidence{Blocking: true, Quiet: true}, Sure},
		"no voters, and nobody is at work":  {Evidence{NoVoters: true, Quiet: true}, Sure},
		"no voters, but somebody may be so": {Evidence{NoVoters: true}, Starting},
	} {
		s := NewStanding(start)
		if s.Weigh(start, c.evidence); s.Level() > Lapsed {
			t.Errorf("%s: it has skipped a level", name)
		}
		if s.Weigh(start, c.evidence); s.Level() != c.want {
			t.Errorf("%s: level %d, want %d", name, s.Level(), c.want)
		}
	}
}

func TestAStandingFallsByTheClock(t *testing.T) {
	s := NewStanding(start)
	s.Overrule(start)
	expect := func(want Level, since time.Duration) {
		t.Helper()
		if s.Level() != want || s.Since() != since {
			t.Fatalf("level %d since %s, want %d since %s", s.Level(), s.Since(), want, since)
		}
	}
	s.Contact(start, start+2*second, 3*second)
	expect(Sure, 0)
	s.Contact(start, start+3*second, 3*second)
	expect(CutOff, start+3*second)
	s.Weigh(start+4*second, Evidence{Blocking: true})
	expect(Sure, 0)

	// The look that finds a node again still counts the time without one.
	s.Audible(start+time.Minute, start+time.Minute, 30*second)
	expect(Lapsed, start+time.Minute)
}

func TestWhatACensusCovers(t *testing.T) {
	for name, c := range map[string]struct {
		survey                Survey
		whole, anchored, most bool
	}{
		"every node":                         {Survey{Nodes: 3, Heard: 3, MasterHeard: true}, true, true, true},
		"every replica of a dead master":     {Survey{Nodes: 3, Heard: 2, Dead: 1, MasterDead: true}, true, true, true},
		"every replica of a silent master":   {Survey{Nodes: 3, Heard: 2}, false, false, true},
		"the master and one replica of two":  {Survey{Nodes: 3, Heard: 2, Unheard: 1, MasterHeard: true}, false, true, true},
		"the master alone of three":          {Survey{Nodes: 3, Heard: 1, Unheard: 2, MasterHeard: true}, false, true, false},
		"the master alone of two":            {Survey{Nodes: 2, Heard: 1, Unheard: 1, MasterHeard: true}, false, true, false},
		"one replica of a dead master's two": {Survey{Nodes: 3, Heard: 1, Dead: 1, Unheard: 1, MasterDead: true}, false, false, true},
		"the replica of a master never seen": {Survey{Nodes: 2, Heard: 1}, false, false, false},
		"the replica of a remembered master": {Survey{Nodes: 2, Heard: 1, Remembered: true}, false, false, true},
		"a rival":                            {Survey{Nodes: 3, Heard: 2, Rivals: 1, MasterHeard: true}, false, false, false},
		"nothing but refusals":               {Survey{Nodes: 3, Dead: 3, MasterDead: true}, false, false, false},
	} {
		var census Census
		census.Take(start, c.survey)
		census.Take(start+2*second, c.survey)
		got := census.Since(start+second, start+2*second)
		if got.Whole == second != c.whole || got.Anchored == second != c.anchored || got.Most == second != c.most {
			t.Errorf("%s: %+v", name, got)
		}
		if census.Take(start+3*second, Survey{Nodes: 3}); census.Since(0, start+3*second) != (Coverage{}) {
			t.Errorf("%s: it outlasts a gap", name)
		}
	}
}
