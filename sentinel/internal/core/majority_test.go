package core

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"
)

// A majority must be one however the joining and leaving sidecars turn out.
func TestMajorityHoldsForEveryPossibleVoterSet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stages := rapid.SliceOfN(rapid.SampledFrom([]Stage{Joining, Voting, Voting, Leaving, Gone}), 1, 8).Draw(t, "stages")
		agrees := rapid.SliceOfN(rapid.Bool(), len(stages), len(stages)).Draw(t, "agrees")
		g, agreed := &group{self: Member{Stage: stages[0]}}, map[*peer]bool{}
		for i := 1; i < len(stages); i++ {
			p := &peer{Member: Member{ID: fmt.Sprint(i), Stage: stages[i]}}
			g.peers, agreed[p] = append(g.peers, p), agrees[i]
		}

		always := true
		for counted := range 1 << len(stages) {
			yes, total := 0, 0
			for i, stage := range stages {
				if stage == Voting || stage != Gone && counted>>i&1 == 1 {
					total++
					if agrees[i] {
						yes++
					}
				}
			}
			always = always && 2*yes > total
		}
		if got := g.majority(agrees[0], func(p *peer) bool { return agreed[p] }); got != always {
			t.Fatalf("majority says %t, and trying every set says %t", got, always)
		}
	})
}
