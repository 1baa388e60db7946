package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

// report collects a section's results.
type report struct {
	tables   []*table
	verdicts []verdict
	figures  [][]string
}

type table struct {
	caption string
	rows    [][]string // the header first
}

type verdict struct {
	what, target, measured string
	met                    bool
}

func (r *report) newTable(caption string, header ...string) *table {
	t := &table{caption: caption, rows: [][]string{header}}
	r.tables = append(r.tables, t)
	return t
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t *table) String() string {
	var text strings.Builder
	if t.caption != "" {
		text.WriteString(t.caption + "\n\n")
	}
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], len([]rune(cell)))
		}
	}
	for n, row := range t.rows {
		for i, cell := range row {
			fmt.Fprintf(&text, "| %-*s ", widths[i], cell)
		}
		text.WriteString("|\n")
		if n == 0 {
			for _, width := range widths {
				text.WriteString("|" + strings.Repeat("-", width+2))
			}
			text.WriteString("|\n")
		}
	}
	return text.String()
}

// atLeast and atMost judge a measurement. The format shows both it and the target.
func (r *report) atLeast(what, format string, measured, target float64) {
	r.verdicts = append(r.verdicts, verdict{what, "≥ " + fmt.Sprintf(format, target), fmt.Sprintf(format, measured), measured >= target})
}

func (r *report) atMost(what, format string, measured, target float64) {
	r.verdicts = append(r.verdicts, verdict{what, "≤ " + fmt.Sprintf(format, target), fmt.Sprintf(format, measured), measured <= target})
}

func (r *report) verdictTable() *table {
	t := &table{rows: [][]string{{"Mooring", "target", "measured", "verdict"}}}
	for _, v := range r.verdicts {
		outcome := "**missed**"
		if v.met {
			outcome = "met"
		}
		t.add(v.what, v.target, v.measured, outcome)
	}
	return t
}

func (r *report) markdown() string {
	var parts []string
	if len(r.verdicts) > 0 {
		parts = append(parts, r.verdictTable().String())
	}
	for _, t := range r.tables {
		parts = append(parts, t.String())
	}
	return strings.Join(parts, "\n")
}

// record offers a figure to the manual, which has a row of that label if it wants it.
func (r *report) record(label string, cells ...string) {
	r.figures = append(r.figures, append([]string{label}, cells...))
}

// replaceRows puts each figure in place of the page's table row that has its label.
func replaceRows(page string, figures [][]string) string {
	lines := strings.Split(page, "\n")
	for _, figure := range figures {
		if i := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "| "+figure[0]+" |") }); i >= 0 {
			lines[i] = "| " + strings.Join(figure, " | ") + " |"
		}
	}
	return strings.Join(lines, "\n")
}

func times(ratio float64) string { return fmt.Sprintf("%.2f ×", ratio) }

func describeMachine(server string) string {
	find := func(pattern string, text []byte) string {
		if match := regexp.MustCompile(pattern).FindSubmatch(text); match != nil {
			return string(match[1])
		}
		return "unknown"
	}
	output := func(program, flag string) []byte {
		text, _ := exec.Command("sh", "-c", `PATH=$PATH:/usr/sbin "$@"`, "sh", program, flag).CombinedOutput()
		return text
	}
	cpuinfo, _ := os.ReadFile("/proc/cpuinfo")
	return fmt.Sprintf("%d cores (%s), %s/%s, %s, Redis %s, HAProxy %s and twemproxy %s",
		runtime.NumCPU(), find(`model name\s*: (.*)`, cpuinfo), runtime.GOOS, runtime.GOARCH, runtime.Version(),
		find(`v=(\S+)`, output(server, "--version")),
		find(`version ([\d.]+)`, output("haproxy", "-v")),
		find(`nutcracker-([\d.]+)`, output("nutcracker", "--version")))
}

// quantile returns the value that this share of the values does not exceed.
func quantile[T cmp.Ordered](values []T, share float64) T {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[min(int(share*float64(len(sorted))), len(sorted)-1)]
}

func median[T cmp.Ordered](values []T) T { return quantile(values, 0.5) }

func each[T, U any](values []T, pick func(T) U) []U {
	picked := make([]U, len(values))
	for i, value := range values {
		picked[i] = pick(value)
	}
	return picked
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }

func megabytes(bytes int64) float64 { return float64(bytes) / 1e6 }

// number keeps three significant digits of a small number, and groups the digits of a large one.
func number(value float64) string {
	if value < 99.95 {
		return fmt.Sprintf("%.3g", value)
	}
	digits := fmt.Sprintf("%.0f", value)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func count(n int) string { return number(float64(n)) }

func ms(d time.Duration) string { return number(millis(d)) }
