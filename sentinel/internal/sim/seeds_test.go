package sim

import (
	"flag"
	"runtime"
	"runtime/debug"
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
type totals struct {
	sync.Mutex
	promotions, confirmed, excused, forced int
	operators                              map[string]int
}

func (sum *totals) add(w *world) {
	sum.Lock()
	defer sum.Unlock()
	sum.promotions += len(w.promotions)
	sum.confirmed += len(w.confirmed)
	sum.excused += len(without(w.confirmed, func(entry *write) bool { return !entry.excused }))
	if w.forcing {
		sum.forced++
		sum.operators[w.excuseForOperator]++
	}
}

func runSeeds(t *testing.T, first, count uint64) {
	t.Helper()
	var next atomic.Uint64
	var failed atomic.Int64
	sum := totals{operators: map[string]int{}}
	// A run keeps little, so the collector would otherwise start hundreds of times a second.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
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
	t.Logf("%d seeds: %d promotions; %d writes confirmed, %d of them destroyed in every copy or given up by force; %d runs needed an operator: %v",
		count, sum.promotions, sum.confirmed, sum.excused, sum.forced, sum.operators)

	// The checks are worth only as much as the runs give them to look at.
	seeds := int(count)
	if !t.Failed() && (sum.promotions < seeds/2 || sum.confirmed < 10*seeds || sum.excused > sum.confirmed/4) {
		t.Error("the runs exercise too little")
	}
	if sum.forced > 3+seeds/25 {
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
