package sim

import (
	"flag"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

var (
	oneSeed = flag.Int("seed", -1, "replay this seed, with every command in its trace")
	seeds   = flag.Int("seeds", 1000, "how many seeds to run")
)

func TestMain(m *testing.M) {
	// A heap that neither shrinks nor grows spares the page faults, which cost more than all else.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(128 << 20)
	os.Exit(m.Run())
}

func playSeeds(t *testing.T, first, count int) {
	var replayed, provedAbsent, uncertain, timeouts, commands uint64
	failures := 0
	for seed := first; seed < first+count && failures < 5; seed++ {
		r := newRun(uint64(seed), count == 1)
		if problem := r.play(); problem != "" {
			if failures++; count > 1 {
				r.trace = r.trace[max(0, len(r.trace)-3):]
			}
			t.Errorf("seed %d: %s\n%s", seed, problem, strings.Join(r.trace, "\n"))
		}
		f := r.engine.Figures()
		commands, replayed, provedAbsent = commands+f.Commands, replayed+f.Replayed, provedAbsent+f.ProvedAbsent
		uncertain, timeouts = uncertain+f.Uncertain, timeouts+f.HoldTimeouts
	}
	t.Logf("%d commands: %d sent again, %d proved absent, %d uncertain, %d timed out", commands, replayed, provedAbsent, uncertain, timeouts)
	if count >= 100 && min(replayed, provedAbsent, uncertain, timeouts) == 0 {
		t.Error("the seeds no longer reach every way of recovering")
	}
}

func TestSeeds(t *testing.T) {
	if *oneSeed >= 0 {
		playSeeds(t, *oneSeed, 1)
	} else {
		playSeeds(t, 0, *seeds)
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(10) {
		first, second := newRun(seed, true), newRun(seed, true)
		if first.play() != second.play() || !slices.Equal(first.trace, second.trace) {
			t.Errorf("seed %d has two histories", seed)
		}
	}
}
