package forgetting

import (
	"testing"
	"time"

	"mooring/sentinel/internal/voters"
)

func votes(yes, no int) (count voters.Count) {
	for i := range yes + no {
		count.Add(voters.Voting, i < yes)
	}
	return count
}

func TestDecide(t *testing.T) {
	const after, grace, window = time.Minute, 30 * time.Second, 4 * time.Second
	majority, half, minority := votes(2, 1), votes(2, 2), votes(1, 2)
	for name, c := range map[string]struct {
		Case
		count voters.Count
		want  Verdict
	}{
		"too soon":                       {Case{Away: after - 1, Sure: true, Coverage: voters.Coverage{Whole: after}}, majority, Keep},
		"a majority's first step":        {Case{Away: after, Sure: true}, majority, Propose},
		"a majority's second step":       {Case{Away: after, Sure: true, Proposed: true}, majority, Forget},
		"a majority of a former roster":  {Case{Away: after, Proposed: true}, majority, Keep},
		"the only copy of a write":       {Case{Away: after, Sure: true, Proposed: true, Needed: true}, majority, Keep},
		"a minority that hears all":      {Case{Away: after, Coverage: voters.Coverage{Whole: window}}, minority, Forget},
		"a minority that hears an heir":  {Case{Away: after, Sure: true, Succeeded: true, Coverage: voters.Coverage{Whole: window}}, minority, Keep},
		"a minority that just began to":  {Case{Away: after, Sure: true, Coverage: voters.Coverage{Whole: window - 1}}, minority, Keep},
		"a minority with the master":     {Case{Away: after, Sure: true, Coverage: voters.Coverage{Anchored: after, Most: after}}, minority, Keep},
		"the half with the master":       {Case{Away: after, Sure: true, Coverage: voters.Coverage{Anchored: after}}, half, Forget},
		"the half without it":            {Case{Away: after, Sure: true, Coverage: voters.Coverage{Most: after}}, half, Keep},
		"an outsider with most nodes":    {Case{Away: grace, Outside: true, Coverage: voters.Coverage{Most: grace}}, voters.Count{}, Forget},
		"an outsider within the grace":   {Case{Away: grace, Outside: true, Coverage: voters.Coverage{Most: grace - 1}}, voters.Count{}, Keep},
		"an outsider with too few nodes": {Case{Away: after, Outside: true, Sure: true}, voters.Count{}, Keep},
	} {
		c.After, c.Patience = after, voters.Patience{Window: window, Grace: grace}
		asked := false
		got := Decide(c.Case, func() voters.Count {
			asked = true
			return c.count
		})
		if got != c.want || asked && c.Away < after {
			t.Errorf("%s: got %d, want %d; the fleet was asked: %t", name, got, c.want, asked)
		}
	}
}
