// Command bench measures Mooring beside Redis Sentinel, HAProxy and twemproxy.
// Progress goes to standard error, and the results to standard output as Markdown.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"mooring/internal/lab"
)

type section struct {
	name string
	run  func(*bench)
}

var sections = []section{
	{"failover", (*bench).failover},
	{"partition", (*bench).partition},
	{"switchover", (*bench).switchover},
	{"fleet", (*bench).fleetSize},
	{"throughput", (*bench).throughput},
	{"tls", (*bench).secure},
	{"release", (*bench).release},
	{"pubsub", (*bench).pubsub},
	{"durable", (*bench).durable},
	{"neighbors", (*bench).neighbors},
	{"footprint", (*bench).footprint},
	{"scaling", (*bench).scaling},
}

type settings struct {
	sections []section
	cases    *regexp.Regexp
	rounds   int
	period   time.Duration
	env      lab.Env
	docs     bool
}

// bench is one section at work.
type bench struct {
	settings
	*lab.Lab
	report
}

func main() {
	if err := run(parseFlags()); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() settings {
	s := settings{cases: regexp.MustCompile(""), env: lab.Env{}}
	var names []string
	for _, section := range sections {
		names = append(names, section.name)
	}
	flag.Func("only", "run only these `sections`, comma separated: "+strings.Join(names, ", "), func(list string) error {
		for name := range strings.SplitSeq(list, ",") {
			i := slices.Index(names, name)
			if i < 0 {
				return fmt.Errorf("no section is called %q", name)
			}
			s.sections = append(s.sections, sections[i])
		}
		return nil
	})
	flag.Func("case", "run only the cases whose name matches this `regexp`, such as SET/64B/c50/p1$", func(pattern string) (err error) {
		s.cases, err = regexp.Compile(pattern)
		return err
	})
	flag.Func("env", "give the sidecars this `NAME=value`; may be repeated", func(entry string) error {
		name, value, found := strings.Cut(entry, "=")
		if !found {
			return fmt.Errorf("want NAME=value")
		}
		s.env[name] = value
		return nil
	})
	flag.IntVar(&s.rounds, "rounds", 3, "rounds of each case; the median is reported")
	flag.DurationVar(&s.period, "time", 700*time.Millisecond, "length of one measurement under load")
	flag.BoolVar(&s.docs, "docs", false, "renew the figures and the picture in docs/")
	flag.Parse()
	if flag.NArg() > 0 || s.rounds < 1 || s.period <= 0 {
		flag.Usage()
		os.Exit(2)
	}
	if s.sections == nil {
		s.sections = sections
	}
	return s
}

func run(s settings) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	started := time.Now()
	var all report
	for i, section := range s.sections {
		fmt.Fprintf(os.Stderr, "[%d/%d] %s, %v in\n", i+1, len(s.sections), section.name, time.Since(started).Round(time.Second))
		b := &bench{settings: s}
		err := lab.Run(ctx, func(l *lab.Lab) {
			b.Lab = l
			section.run(b)
			b.publish(section.name)
		})
		if err != nil {
			return fmt.Errorf("%s: %w", section.name, err)
		}
		all.tables, all.verdicts = append(all.tables, b.tables...), append(all.verdicts, b.verdicts...)
	}
	if len(all.tables) == 0 {
		return fmt.Errorf("no case matches %q", s.cases)
	}
	if len(s.sections) > 1 {
		fmt.Printf("## All targets\n\n%s\n", all.verdictTable())
	}
	fmt.Fprintf(os.Stderr, "Finished in %v.\n", time.Since(started).Round(time.Second))
	return nil
}

func (b *bench) publish(name string) {
	if len(b.tables) == 0 {
		return
	}
	fmt.Printf("## %s\n\n%s\n", name, b.markdown())
	if !b.docs {
		return
	}
	path := filepath.Join(b.Root(), "docs", "performance.md")
	page, err := os.ReadFile(path)
	b.Check(err)
	b.record("machine", describeMachine(b.Server().Program("redis-server")))
	b.Check(os.WriteFile(path, []byte(replaceRows(string(page), b.figures)), 0o644))
}

func (b *bench) wants(name string) bool { return b.cases.MatchString(name) }

func (b *bench) progress(format string, args ...any) { b.Logf("      "+format, args...) }

// experiment runs a part of a section in a lab of its own, so that its processes are gone before the next.
func (b *bench) experiment(part func(*lab.Lab)) { b.Check(lab.Run(context.Background(), part)) }

// alternate measures each of n contenders once per round, starting each round
// with a different one, and returns each contender's measurements.
func alternate[T any](rounds, n int, measure func(contender int) T) [][]T {
	results := make([][]T, n)
	for round := range rounds {
		for turn := range n {
			contender := (round + turn) % n
			results[contender] = append(results[contender], measure(contender))
		}
	}
	return results
}
