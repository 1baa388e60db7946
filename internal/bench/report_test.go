package main

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEverySectionHasAPlaceInTheDocs(t *testing.T) {
	page, err := os.ReadFile("../../docs/performance.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, section := range sections {
		once, err := replaceBlock(string(page), section.name, "stale figures\n")
		if err != nil {
			t.Fatal(err)
		}
		twice, _ := replaceBlock(once, section.name, "fresh figures\n")
		if twice != strings.Replace(once, "stale figures", "fresh figures", 1) || twice == once {
			t.Errorf("%s: a second run does not replace exactly the first", section.name)
		}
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
