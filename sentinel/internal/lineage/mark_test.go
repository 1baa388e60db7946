package lineage

import (
	"fmt"
	"testing"
	"time"
)

func gradeOf(r Report, m Mark) Grade { return assess(r, m, Circumstances{}).Grade }

func TestAReplicaFallsBehindOnlyWhileTheMasterIsSeen(t *testing.T) {
	mark, offset := inStep(500), int64(500)
	lag := func(seconds int) {
		for range seconds {
			offset += 10
			mark.Race(Place{ID: "now", Offset: offset}, OffLine, time.Second)
		}
	}
	for _, step := range []struct {
		seconds int
		want    Grade
	}{{3, Intact}, {1, Behind}, {26, Behind}, {1, Short}} {
		if lag(step.seconds); gradeOf(at("now", 500), mark) != step.want {
			t.Fatalf("after %s it is not of grade %d", mark.Lag, step.want)
		}
	}
	if mark.Race(Place{ID: "now", Offset: offset}, offset, time.Second); mark.Behind() {
		t.Error("it has caught up, and is still behind")
	}
}

func TestAReplicaThatLagsSteadilyKeepsItsGrade(t *testing.T) {
	for lag, want := range map[int64]Grade{2: Intact, 10: Behind, 40: Short} {
		mark := inStep(500)
		for second := range int64(200) {
			reached := 500 + max(second-lag, 0)
			mark.Race(Place{ID: "now", Offset: 500 + second}, reached, time.Second)
			if got := gradeOf(at("now", reached), mark); second > 2*lag && got != want {
				t.Fatalf("%d s behind, in second %d: grade %d, want %d", lag, second, got, want)
			}
		}
	}
}

func TestAReplicaMayHaveGotMoreThanItLastAcknowledged(t *testing.T) {
	mark := inStep(500)
	for offset := int64(600); offset < 1100; offset += 100 {
		mark.Race(Place{ID: "now", Offset: offset}, OffLine, 1010*time.Millisecond)
	}
	for offset, want := range map[int64]Order{550: Unknown, 601: Less} {
		if got := Compare(fromLog("dead", mark, false), fromLog("other", inStep(offset), false)); got != want {
			t.Errorf("beside a file that had reached %d it has %s, want %s", offset, got, want)
		}
	}
}

func TestAnOlderSnapshotIsShortUnlessItHadEveryWrite(t *testing.T) {
	for saved, want := range map[bool]Grade{false: Short, true: Intact} {
		mark := inStep(500)
		mark.Saved = saved // Only hellos have moved the offset since.
		mark.Observe(&line, at("now", 400), true)
		if got := gradeOf(at("now", 400), mark); got != want {
			t.Errorf("saved %t: grade %d, want %d", saved, got, want)
		}
	}
}

func TestAFileDoesNotCountUntilItHasBeenRewrittenAfterAFullSync(t *testing.T) {
	mark, synced := inStep(500), at("now", 600)
	mark.Observe(&line, Report{Loading: true, Copying: true}, false)
	synced.Logging, synced.Rewriting = true, true
	if mark.Observe(&line, synced, false); fromLog("new", mark, false).Source != Untraced {
		t.Error("the former file is taken for the new one")
	}
	for _, synced.Rewriting = range []bool{false, true} { // A later rewrite keeps the file whole.
		if mark.Observe(&line, synced, false); fromLog("new", mark, false).Source != Log {
			t.Errorf("rewriting %t: the file does not count", synced.Rewriting)
		}
	}
}

func TestAFileDoesNotCountDuringARewriteThatBeganUnseen(t *testing.T) {
	var mark Mark
	master := at("now", 600)
	master.Logging = true
	for _, step := range []struct{ rewriting, unlogged bool }{{true, true}, {true, true}, {false, false}, {true, false}} {
		master.Rewriting = step.rewriting
		if mark.Lead(master); mark.Unlogged != step.unlogged {
			t.Fatalf("%+v: the mark is %+v", step, mark)
		}
	}
}

func TestTheMarkThatSawMoreOfTheMasterWins(t *testing.T) {
	behind, lost, ofFormer := inStep(600), inStep(500), Mark{ID: "former", Offset: 900, Line: "former", AsOf: 900}
	behind.Lag, lost.Lost = time.Minute, true
	for _, c := range []struct{ a, b, want Mark }{
		{inStep(500), behind, behind},
		{behind, inStep(700), inStep(700)},
		{inStep(500), lost, lost},
		{ofFormer, inStep(101), inStep(101)},
		{Mark{}, ofFormer, ofFormer},
	} {
		a, b := c.a, c.b
		a.Merge(&line, c.b)
		b.Merge(&line, c.a)
		if a != c.want || b != c.want {
			t.Errorf("%+v and %+v gave %+v and %+v", c.a, c.b, a, b)
		}
	}
}

func TestANewcomersMarkDoesNotShortenALag(t *testing.T) {
	var known, newcomers Mark
	for second := range int64(60) {
		known.Race(Place{ID: "now", Offset: 500 + second}, OffLine, time.Second)
	}
	newcomers.Race(Place{ID: "now", Offset: 600}, OffLine, time.Second)
	for _, pair := range [][2]Mark{{known, newcomers}, {newcomers, known}} {
		mark := pair[0]
		if mark.Merge(&line, pair[1]); mark.Lag != known.Lag || mark.AsOf != newcomers.AsOf {
			t.Errorf("%+v and %+v gave %+v", pair[0], pair[1], mark)
		}
	}
}

func TestANewcomersMarkDoesNotShortenASteadyLag(t *testing.T) {
	known := inStep(500)
	for second := range int64(200) {
		master, reached := Place{ID: "now", Offset: 500 + 10*second}, 500+10*max(second-40, 0)
		known.Race(master, reached, time.Second)
		var newcomers Mark
		master.Offset++
		newcomers.Race(master, reached, time.Second)
		if newcomers.Merge(&line, known); second > 80 && newcomers.lateness() != known.lateness() {
			t.Fatalf("in second %d it is %s late, want %s", second, newcomers.lateness(), known.lateness())
		}
	}
}

func TestAReplicaThatStoppedRightAtItsGoalKeepsItsLag(t *testing.T) {
	var known Mark
	known.Race(Place{ID: "now", Offset: 500}, 500, time.Second)
	returning := known
	for second := range int64(60) {
		known.Race(Place{ID: "now", Offset: 501 + second}, OffLine, time.Second)
	}
	returning.Race(Place{ID: "now", Offset: 600}, OffLine, time.Second)
	if returning.Merge(&line, known); returning.Lag != known.Lag {
		t.Errorf("its lag is %s, want %s", returning.Lag, known.Lag)
	}
}

func TestAMarkThatMissedTheNodeDoesNotShortenItsReach(t *testing.T) {
	known := inStep(500)
	for _, missed := range []Mark{{}, inStep(200)} {
		missed.Race(Place{ID: "now", Offset: 600}, OffLine, time.Second)
		for _, pair := range [][2]Mark{{known, missed}, {missed, known}} {
			mark := pair[0]
			if mark.Merge(&line, pair[1]); mark.place() != known.place() || mark.AsOf != missed.AsOf {
				t.Errorf("%+v and %+v gave %+v", pair[0], pair[1], mark)
			}
		}
	}
}

func TestAMarkThatMissedARecoveryDoesNotBringBackTheLoss(t *testing.T) {
	returning := inStep(500)
	for second := range int64(10) {
		returning.Race(Place{ID: "now", Offset: 501 + second}, OffLine, time.Second)
	}
	returning.Observe(&line, Report{}, true)
	returning.Race(Place{ID: "now", Offset: 900}, OffLine, time.Second)
	known := inStep(800)
	for _, pair := range [][2]Mark{{known, returning}, {returning, known}} {
		mark := pair[0]
		if mark.Merge(&line, pair[1]); mark.Lost || mark.place() != known.place() || mark.Lag != returning.Lag {
			t.Errorf("%+v and %+v gave %+v", pair[0], pair[1], mark)
		}
	}
}

func TestAHistoryRemembersWhatCameBeforeItsOffsetsBeganAnew(t *testing.T) {
	next := line.ContinuedBy(Place{ID: "restarted"}, OffLine)
	if !next.Succeeds(&line) || line.Succeeds(&next) || next.Position(Place{ID: "now", Offset: 500}) != OffLine {
		t.Errorf("it is %+v", next)
	}
	for i := range 3 * MaxBranches {
		next = next.ContinuedBy(Place{ID: fmt.Sprint(i), ID2: next.ID}, 0)
	}
	if len(next.Former) > MaxBranches || len(next.Earlier) > MaxBranches {
		t.Errorf("it has grown to %+v", next)
	}
}
