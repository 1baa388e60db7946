package scripts

import (
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

type fixture struct {
	*lab.Lab
	*Runner
	path   string
	events chan string
}

// start makes a script whose body finds its own path in $0.
func start(t *testing.T, body string) fixture {
	f := fixture{Lab: lab.New(t), events: make(chan string, 100)}
	f.path = f.WriteFile("script", "#!/bin/sh\n"+body+"\n")
	f.Check(os.Chmod(f.path, 0o755))
	f.Runner = Start(time.Minute, time.Millisecond, slog.New(slog.DiscardHandler), func(event, payload string) {
		f.events <- event + " " + payload
	})
	t.Cleanup(f.Close)
	return f
}

func (f fixture) expect(prefix string) {
	f.Helper()
	select {
	case event := <-f.events:
		if !strings.HasPrefix(event, prefix) {
			f.Fatalf("got %q, want %q", event, prefix)
		}
	case <-time.After(lab.Patience):
		f.Fatalf("no %q", prefix)
	}
}

func (f fixture) output() string {
	f.Wait("the queue to empty", func() bool { return len(f.Pending()) == 0 })
	text, err := os.ReadFile(f.path + ".out")
	f.Check(err)
	return string(text)
}

func TestArgumentsPassThroughNoShell(t *testing.T) {
	f := start(t, `printf '[%s]' "$@" > "$0.out"`)
	f.Queue(f.path, "+sdown", "a b; $(echo c) `echo d` *")
	if got, want := f.output(), "[+sdown][a b; $(echo c) `echo d` *]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOnlyExitOneAndSignalsAreRetried(t *testing.T) {
	for _, c := range []struct {
		ending, report string
		runs           int
	}{{"exit 1", " 0 1", maxRuns}, {"kill -9 $$", " 9 0", maxRuns}, {"exit 2", " 0 2", 1}} {
		f := start(t, `printf x >> "$0.out"; `+c.ending)
		f.Queue(f.path)
		f.expect("-script-error " + f.path + c.report)
		if runs := len(f.output()); runs != c.runs {
			t.Errorf("%s: ran %d times, want %d", c.ending, runs, c.runs)
		}
	}
}

func TestAMissingScriptIsReported(t *testing.T) {
	f := start(t, "")
	f.Queue(f.path + "-gone")
	f.expect("-script-error " + f.path + "-gone 0 2")
}

func TestAScriptThatOverrunsIsKilledAndWaitsForItsRetry(t *testing.T) {
	f := start(t, "sleep 600")
	f.SetTiming(50*time.Millisecond, time.Hour)
	f.Queue(f.path)
	f.expect("-script-timeout " + f.path + " ")
	f.Wait("the script to die", func() bool { return !f.Pending()[0].Running })
	if job := f.Pending()[0]; job.Runs != 1 || time.Until(job.Start) < 50*time.Minute {
		t.Errorf("the retry is %+v", job)
	}
}

func TestAFullQueueLosesItsOldestWaitingScript(t *testing.T) {
	f := start(t, `while [ -e "$0" ]; do sleep 0.2; done`)
	running := func() int {
		return len(slices.DeleteFunc(f.Pending(), func(job Job) bool { return job.PID == 0 }))
	}
	const extra = 10
	for i := range maxQueued + extra {
		f.Queue(f.path, strconv.Itoa(i))
		if i == maxRunning {
			f.Wait("every slot to fill", func() bool { return running() == maxRunning })
		}
	}
	jobs := f.Pending()
	if oldest := jobs[maxRunning].Argv[1]; len(jobs) != maxQueued || running() != maxRunning || oldest != strconv.Itoa(maxRunning+extra) {
		t.Errorf("%d scripts, %d running, and number %s waits first", len(jobs), running(), oldest)
	}
}
