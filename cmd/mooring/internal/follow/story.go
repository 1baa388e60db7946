package follow

import (
	"fmt"
	"slices"
	"time"

	"mooring/sentinel"
)

const maxSteps = 64

// A story is the running or most recent failover, as this sidecar saw it.
type story struct {
	sentinel.Timeline
	startedAt time.Time
	failovers uint64
	total     time.Duration
}

func (t *story) running() bool { return t.Outcome == "running" }

// narrate logs what has changed, and keeps it as a timeline.
func (s *set) narrate(now time.Time) {
	master, t := s.master(), &s.story
	serving := s.route.Hold == ""
	switch {
	case s.served.runID == "":
		if serving {
			s.log.Info(fmt.Sprintf("the Sentinels name %s as the master, in epoch %d", master.addr, s.claim.epoch))
			s.served, s.servedAs = master.trusted, master.addr
		}
		return
	case t.running():
	case serving && master.trusted == s.served:
		s.servedAs = master.addr
		return
	default:
		t.Timeline, t.startedAt = sentinel.Timeline{From: s.servedAs, Outcome: "running"}, now
	}

	if master.addr != t.From {
		s.step(now, fmt.Sprintf("the Sentinels name %s, in epoch %d", master.addr, s.claim.epoch))
	} else if !serving {
		s.step(now, "holding commands: "+s.route.Hold)
	}
	if slices.ContainsFunc(s.upholders(), func(v *view) bool { return v.agreedDown }) && master.addr == t.From {
		s.step(now, "the Sentinels agree that the master is down")
	}
	if !serving {
		return
	}
	t.Duration, t.Epoch = now.Sub(t.startedAt), s.claim.epoch
	if master.addr != t.From && master.trusted != s.served {
		s.step(now, fmt.Sprintf("the master is now %s, in epoch %d", master.addr, s.claim.epoch))
		t.Outcome, t.To = "switched", master.addr
		t.failovers, t.total = t.failovers+1, t.total+t.Duration
	} else {
		s.step(now, fmt.Sprintf("master %s serves again", master.addr))
		t.Outcome = "recovered"
	}
	s.served, s.servedAs = master.trusted, master.addr
}

// step tells each thing once in a story.
func (s *set) step(now time.Time, text string) {
	t := &s.story
	if slices.ContainsFunc(t.Steps, func(step sentinel.Step) bool { return step.Text == text }) {
		return
	}
	if len(t.Steps) == maxSteps {
		t.Steps = slices.Delete(t.Steps, maxSteps/2, maxSteps/2+1)
	}
	t.Steps = append(t.Steps, sentinel.Step{At: now.Sub(t.startedAt), Text: text})
	s.log.Warn(text)
}

func (t *story) timeline(now time.Time) *sentinel.Timeline {
	if t.Outcome == "" {
		return nil
	}
	timeline := t.Timeline
	timeline.Ago, timeline.Steps = now.Sub(t.startedAt), slices.Clone(t.Steps)
	if t.running() {
		timeline.Duration = timeline.Ago
	}
	return &timeline
}
