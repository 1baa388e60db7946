package core

import (
	"fmt"
	"log/slog"
	"slices"
)

const maxSteps = 64

// story is the running or most recent failover, as this sidecar saw it.
type story struct {
	Timeline
	startedAt instant
}

func (s *story) running() bool { return s != nil && s.Outcome == "running" }

// beginStory starts a timeline at the given time, or now, unless one is running.
func (g *group) beginStory(at instant) {
	if g.story.running() {
		return
	}
	if at == 0 {
		at = g.m.now
	}
	g.story = &story{startedAt: at, Timeline: Timeline{From: g.shownMaster, Outcome: "running"}}
}

// step logs a step of a failover, and adds it to the running timeline.
func (g *group) step(level slog.Level, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	g.m.note(level, g.settings.Name, text)
	s := g.story
	if !s.running() {
		return
	}
	if len(s.Steps) == maxSteps {
		s.Steps = slices.Delete(s.Steps, maxSteps/2, maxSteps/2+1)
	}
	s.Steps = append(s.Steps, Step{At: g.m.since(s.startedAt), Text: text})
}

func (g *group) endStory(outcome string) {
	s := g.story
	if !s.running() {
		return
	}
	s.Outcome, s.Duration, s.Epoch = outcome, g.m.since(s.startedAt), g.epoch
	if outcome == "switched" {
		s.To = g.master.announced()
		g.failovers++
		g.failoverTime += s.Duration
	}
}

func (g *group) timeline() *Timeline {
	if g.story == nil {
		return nil
	}
	timeline := g.story.Timeline
	timeline.Ago, timeline.Steps = g.m.since(g.story.startedAt), slices.Clone(timeline.Steps)
	if g.story.running() {
		timeline.Duration = timeline.Ago
	}
	return &timeline
}
