//go:build soak

package e2e

import (
	"slices"
	"testing"

	"mooring/internal/lab"
)

func TestSoakFiftyKills(t *testing.T) {
	resent, uncertain := killRepeatedly(lab.New(t), slices.Repeat([]int{1}, 50)...)
	if resent == 0 || resent < 9*uncertain {
		t.Errorf("%d of %d unanswered writes finished with no error, want 90%%", resent, resent+uncertain)
	}
}

func TestSoakKillsUnderPipelines(t *testing.T) {
	killRepeatedly(lab.New(t), slices.Repeat([]int{4, 16, 64}, 5)...)
}
