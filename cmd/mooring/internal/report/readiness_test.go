package report

import (
	"testing"
	"time"

	"mooring/sentinel"
)

func TestReadinessLastsAsLongAsTheProxyHolds(t *testing.T) {
	readiness := NewReadiness(30 * time.Second)
	start := time.Now()
	at := func(second int) time.Time { return start.Add(time.Duration(second) * time.Second) }
	observe := func(second int, master, hold string) {
		readiness.Observe("m", sentinel.Route{Master: master, Hold: hold}, at(second))
	}
	expect := func(second int, want string) {
		t.Helper()
		if got := readiness.Problem([]string{"m"}, at(second)); got != want {
			t.Errorf("at %d s: got %q, want %q", second, got, want)
		}
	}

	expect(0, "m: no master is known yet")
	observe(1, "a:1", "learning the epoch")
	expect(1, "m: learning the epoch")
	observe(2, "a:1", "")
	expect(100, "")

	observe(100, "a:1", "the master is down")
	expect(129, "")
	observe(129, "b:1", "")

	observe(140, "b:1", "the master is down")
	observe(160, "b:1", "no majority")
	expect(169, "")
	expect(171, "m: no master for 31s: no majority")
	observe(172, "a:1", "")
	expect(172, "")

	readiness.Stop()
	expect(173, "stopping")
}
