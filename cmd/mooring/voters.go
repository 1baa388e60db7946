package main

import (
	"context"
	"slices"
	"time"

	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

// watchVoters fits the hold to those who will replace the master, and warns of a vote that harms them.
func (s *sidecar) watchVoters(ctx context.Context) {
	downAfters, warned := map[string]time.Duration{}, false
	for tick := time.Tick(time.Second); ctx.Err() == nil; {
		for _, m := range s.monitor.Status().Masters {
			// While commands are held, a voter that has gone silent must not shorten their wait.
			if downAfter := report.LongestDownAfter(m); downAfter > downAfters[m.Name] || downAfter < downAfters[m.Name] && m.Hold == "" {
				downAfters[m.Name] = downAfter
				s.fitHold(m, downAfter)
			}
			if !warned && s.settings.Voter && !s.fromConf && slices.ContainsFunc(m.Peers, report.IsRedisSentinel) {
				warned = true
				s.logger.Warn(report.CountedForGood+" "+report.FollowInstead(m), "master", m.Name)
			}
		}
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

func (s *sidecar) fitHold(m sentinel.MasterStatus, downAfter time.Duration) {
	hold, p := s.settings.Hold(downAfter), s.proxies.all()[m.Name]
	s.readiness.SetHoldTimeout(m.Name, hold)
	if p == nil {
		return
	}
	p.SetHoldTimeout(hold)
	switch {
	case hold <= downAfter && (downAfter != m.Settings.DownAfter || s.settings.Follows()): // Its own is warned of with the settings.
		s.logger.Warn("MOORING_HOLD_TIMEOUT is not above the voters' down-after, so held commands fail before a silent master is replaced; unset, it outlasts that",
			"master", m.Name, "down_after", downAfter.String())
	case hold != s.settings.HoldTimeout:
		s.logger.Info("commands are held for longer, to outlast the voters' down-after", "master", m.Name, "hold_timeout", hold.String())
	}
}
