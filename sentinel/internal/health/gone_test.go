package health

import (
	"testing"
	"time"
)

func TestAMasterIsGoneOnlyIfItsMachineAndItsReplicasSaySo(t *testing.T) {
	const step = 50 * time.Millisecond
	quick := Limits{DownAfter: 3 * second, RefusedAfter: second / 5, UnreachableAfter: second, Prompt: true}
	never := func(time.Duration) bool { return false }
	always := func(time.Duration) bool { return true }
	for name, c := range map[string]struct {
		limits       Limits
		refuses      bool
		acknowledges func(elapsed time.Duration) bool
		// The replica answers, has its link, and is sent data.
		answers, linked, hears func(elapsed time.Duration) bool
		downAfter              time.Duration
	}{
		"killed":                        {quick, true, always, always, never, never, 0},
		"killed, with the old timing":   {limits, true, always, always, never, never, second / 5},
		"refusing only this watcher":    {quick, true, always, always, always, always, second / 5},
		"killed, with no replica":       {quick, true, always, never, never, never, second / 5},
		"dark":                          {quick, false, never, always, always, never, second},
		"dark, with the old timing":     {limits, false, never, always, always, never, 3 * second},
		"frozen":                        {quick, false, always, always, always, never, 3 * second},
		"cut from this watcher alone":   {quick, false, never, always, always, always, 3 * second},
		"all is cut from this watcher":  {quick, false, never, never, always, never, 3 * second},
		"one knock in eight gets there": {quick, false, func(e time.Duration) bool { return e%(16*step) == 0 }, always, always, never, 3 * second},
		"the replica is back first":     {quick, false, never, func(e time.Duration) bool { return e >= 2*second }, always, never, 5 * second / 2},
	} {
		var s Signs
		var w Witness
		if s.Asked(start); c.refuses {
			s.Failed(start, Refused, "", c.limits)
		}
		elapsed, offset := time.Duration(0), int64(0)
		for ; ; elapsed += step {
			now := start + elapsed
			if at := s.NextKnock(c.limits); at != 0 && now >= at {
				s.Knocking(now)
				s.Knocked(now, c.acknowledges(elapsed))
			}
			if c.hears(elapsed) {
				offset++
			}
			if c.answers(elapsed) {
				w.Saw(now, c.linked(elapsed), offset, c.limits)
			}
			if s.Weigh(now, c.limits, []*Witness{&w}); s.Down(now, c.limits) {
				break
			}
		}
		if elapsed != c.downAfter {
			t.Errorf("%s: down after %s, want %s", name, elapsed, c.downAfter)
		}
		if s.Answered(start+elapsed, "", c.limits); s.Down(start+elapsed, c.limits) {
			t.Errorf("%s: still down after it has answered", name)
		}
	}
}
