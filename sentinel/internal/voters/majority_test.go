package voters

import (
	"testing"

	"pgregory.net/rapid"
)

// A count must hold however the joining and leaving sidecars turn out.
func TestACountHoldsForEveryPossibleVoterSet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stages := rapid.SliceOfN(rapid.SampledFrom([]Stage{Joining, Voting, Voting, Leaving, Gone}), 1, 8).Draw(t, "stages")
		agrees := rapid.SliceOfN(rapid.Bool(), len(stages), len(stages)).Draw(t, "agrees")
		var count Count
		for i, stage := range stages {
			count.Add(stage, agrees[i])
		}

		majority, blocks := true, true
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
			majority = majority && 2*yes > total
			blocks = blocks && yes > 0 && 2*(total-yes) <= total
		}
		if count.Majority() != majority || count.Blocks() != blocks {
			t.Fatalf("%+v, and trying every set says: a majority %t, blocking %t", count, majority, blocks)
		}
	})
}
