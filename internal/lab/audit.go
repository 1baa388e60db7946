package lab

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// Tally is what a ledger's clients have seen.
type Tally struct {
	Acknowledged int
	Uncertain    int            // writes answered with -UNCERTAIN
	Errors       map[string]int // all other errors, by their first word
	Disconnects  int
	// LongestGap is the longest time that any one client went between two acknowledgements.
	LongestGap time.Duration
}

// ErrorCount is the sum of Errors.
func (t Tally) ErrorCount() int {
	total := 0
	for _, count := range t.Errors {
		total += count
	}
	return total
}

// Report sets what the clients saw against what the master holds.
type Report struct {
	Tally
	Lost      int // acknowledged, but absent
	Doubled   int // present more than once
	Reordered int // present after a later write of the same client
	Phantom   int // present, though refused with an error that means "not executed"
	// UncertainApplied counts the uncertain writes that did take effect.
	UncertainApplied int
}

// Intact reports whether the data is free of the faults that no failover excuses.
func (r Report) Intact() bool { return r.Doubled == 0 && r.Reordered == 0 && r.Phantom == 0 }

// Unnoticed reports whether the data is intact and the clients saw nothing worse than -UNCERTAIN.
func (r Report) Unnoticed() bool { return r.Intact() && r.Disconnects == 0 && len(r.Errors) == 0 }

// Flawless reports whether every write was acknowledged and is present once.
func (r Report) Flawless() bool { return r.Unnoticed() && r.Lost == 0 && r.Uncertain == 0 }

func (r Report) String() string {
	return fmt.Sprintf("%d acknowledged, %d lost, %d doubled, %d reordered, %d applied though refused, "+
		"%d uncertain (%d applied), errors %v, %d disconnects, longest gap %v",
		r.Acknowledged, r.Lost, r.Doubled, r.Reordered, r.Phantom,
		r.Uncertain, r.UncertainApplied, r.Errors, r.Disconnects, r.LongestGap.Round(time.Millisecond))
}

// Tally counts what the clients have seen so far. It is safe in any goroutine.
func (g *Ledger) Tally() Tally {
	tally := Tally{Errors: map[string]int{}, LongestGap: g.LongestGap(time.Time{})}
	for _, w := range g.writers {
		w.mu.Lock()
		tally.Acknowledged += len(w.ackTimes)
		tally.Disconnects += w.disconnects
		for code, count := range w.errors {
			tally.Errors[code] += count
		}
		for _, o := range w.outcomes {
			if o == uncertain {
				tally.Uncertain++
			}
		}
		w.mu.Unlock()
	}
	return tally
}

// LongestGap is Tally's, among the gaps that ended after a given time.
func (g *Ledger) LongestGap(since time.Time) time.Duration {
	var longest time.Duration
	for _, w := range g.writers {
		w.mu.Lock()
		first, _ := slices.BinarySearchFunc(w.ackTimes, since, time.Time.Compare)
		for i := max(first, 1); i < len(w.ackTimes); i++ {
			longest = max(longest, w.ackTimes[i].Sub(w.ackTimes[i-1]))
		}
		w.mu.Unlock()
	}
	return longest
}

// Acknowledged counts the acknowledgements that arrived in a period.
func (g *Ledger) Acknowledged(from, to time.Time) int {
	count := 0
	for _, w := range g.writers {
		w.mu.Lock()
		first, _ := slices.BinarySearchFunc(w.ackTimes, from, time.Time.Compare)
		last, _ := slices.BinarySearchFunc(w.ackTimes, to, time.Time.Compare)
		w.mu.Unlock()
		count += last - first
	}
	return count
}

// Audit stops the clients and compares their notes with the lists on master.
func (g *Ledger) Audit(master *Redis) Report {
	g.lab.Helper()
	g.Stop()
	report := Report{Tally: g.Tally()}
	client := master.Client()
	defer client.Close()
	for _, w := range g.writers {
		report.compare(w.outcomes, g.readList(client, w))
	}
	return report
}

func (g *Ledger) readList(client *Client, w *writer) []int {
	g.lab.Helper()
	const page = 10_000
	var numbers []int
	for {
		items := client.Must("LRANGE", w.key, strconv.Itoa(len(numbers)), strconv.Itoa(len(numbers)+page-1)).Items
		for _, item := range items {
			number, err := strconv.Atoi(item.Text)
			if err != nil || number < 0 || number >= len(w.outcomes) {
				g.lab.Fatalf("%s holds %q, which its client never sent", w.key, item.Text)
			}
			numbers = append(numbers, number)
		}
		if len(items) < page {
			return numbers
		}
	}
}

func (r *Report) compare(outcomes []outcome, stored []int) {
	present := make([]bool, len(outcomes))
	highest := -1
	for _, number := range stored {
		switch {
		case present[number]:
			r.Doubled++
		case number < highest:
			r.Reordered++
		}
		present[number], highest = true, max(highest, number)
	}
	for number, o := range outcomes {
		switch {
		case o == acknowledged && !present[number]:
			r.Lost++
		case o == refused && present[number]:
			r.Phantom++
		case o == uncertain && present[number]:
			r.UncertainApplied++
		}
	}
}
