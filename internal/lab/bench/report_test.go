package main

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAFigureReplacesItsOwnRowAlone(t *testing.T) {
	const page = "| case | rate |\n|---|---|\n| GET/1 | 1 |\n| GET/16 | 2 |\nGET/1 is fast.\n"
	got := replaceRows(page, [][]string{{"GET/1", "3"}, {"SET/1", "4"}})
	if want := strings.Replace(page, "| GET/1 | 1 |", "| GET/1 | 3 |", 1); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestParseBenchmarkReadsTheRightColumns(t *testing.T) {
	got, err := parseBenchmark(`WARNING: Could not fetch server CONFIG
"test","rps","avg_latency_ms","min_latency_ms","p50_latency_ms","p95_latency_ms","p99_latency_ms","max_latency_ms"
"SET","1234.50","1.000","0.125","0.500","2.000","4.000","8.000"
`)
	if want := (sample{rate: 1234.5, p50: 500 * time.Microsecond, p99: 4 * time.Millisecond}); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	if _, err := parseBenchmark("Error: Server closed the connection\n"); err == nil {
		t.Error("a failed run gave a result")
	}
}

func TestAlternateRotatesWhoGoesFirst(t *testing.T) {
	turn := 0
	got := alternate(3, 3, func(int) int { turn++; return turn })
	if want := [][]int{{1, 6, 8}, {2, 4, 9}, {3, 5, 7}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("turns by contender: got %v, want %v", got, want)
	}
}
