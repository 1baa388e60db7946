package sim

import (
	"flag"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

var (
	oneSeed   = flag.Int64("seed", -1, "replay this seed alone, and print its trace")
	firstSeed = flag.Uint64("first", 0, "the first seed to run")
	seedCount = flag.Uint64("seeds", 1000, "how many seeds to run")
	symptom   = flag.String("symptom", "", "count only failures that say this")
	failLimit = flag.Int64("failures", 1, "stop after this many seeds have failed")
)

const traceLines = 400

func TestSeeds(t *testing.T) {
	if *oneSeed >= 0 {
		w := runSeed(uint64(*oneSeed), true)
		t.Log("\n" + strings.Join(w.lines, "\n"))
		if w.failure != "" {
			t.Fatal(w.failure)
		}
		return
	}
	if testing.Short() {
		*seedCount = 30
	}
	runSeeds(t, *firstSeed, *seedCount)
}

// totals is what many runs came to.
type totals struct{ promotions, confirmed, excused, secondFleets, forced atomic.Int64 }

func (sum *totals) add(w *world) {
	sum.promotions.Add(int64(len(w.promotions)))
	sum.confirmed.Add(int64(len(w.confirmed)))
	for _, entry := range w.confirmed {
		if w.excused[entry] {
			sum.excused.Add(1)
		}
	}
	if w.secondFleet {
		sum.secondFleets.Add(1)
	}
	if w.forced {
		sum.forced.Add(1)
	}
}

func runSeeds(t *testing.T, first, count uint64) {
	t.Helper()
	var next atomic.Uint64
	var failed atomic.Int64
	var sum totals
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := next.Add(1); n <= count && failed.Load() < *failLimit; n = next.Add(1) {
				seed := first + n - 1
				w := runSeed(seed, false)
				sum.add(w)
				if w.failure != "" && strings.Contains(w.failure, *symptom) {
					t.Errorf("seed %d: %s%s", seed, w.failure, traceOfFirst(seed, failed.Add(1)))
				}
			}
		})
	}
	workers.Wait()
	promotions, confirmed, excused := sum.promotions.Load(), sum.confirmed.Load(), sum.excused.Load()
	t.Logf("%d seeds: %d promotions; %d writes confirmed, %d of them destroyed in every copy by restarts of Redis; "+
		"%d runs cut short by a second fleet; %d needed an operator's force",
		count, promotions, confirmed, excused, sum.secondFleets.Load(), sum.forced.Load())

	// The checks are worth only as much as the runs give them to look at.
	seeds := int64(count)
	if !t.Failed() && (promotions < seeds/2 || confirmed < 10*seeds || excused > confirmed/10 || sum.secondFleets.Load() > seeds/10) {
		t.Error("the runs exercise too little")
	}
	if sum.forced.Load() > 1+seeds/5000 {
		t.Error("too many runs need an operator")
	}
}

func traceOfFirst(seed uint64, failures int64) string {
	if failures > 1 || *failLimit > 1 {
		return ""
	}
	lines := runSeed(seed, true).lines
	return "\n" + strings.Join(lines[max(len(lines)-traceLines, 0):], "\n")
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(5) {
		first, second := runSeed(seed, true).lines, runSeed(seed, true).lines
		if strings.Join(first, "\n") != strings.Join(second, "\n") {
			t.Errorf("seed %d ran differently the second time", seed)
		}
	}
}
