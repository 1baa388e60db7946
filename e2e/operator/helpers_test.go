// Package operator tests what the person who deploys and runs Mooring does and sees.
package operator

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

const password = "hunter2 $ecret"

func newLab(t *testing.T) *lab.Lab {
	t.Parallel()
	return lab.New(t)
}

// expectText ignores how the text is spaced and wrapped.
func expectText(l *lab.Lab, text string, wants ...string) {
	l.Helper()
	l.Check(hasText(text, wants...))
}

func hasText(text string, wants ...string) error {
	flat := strings.Join(strings.Fields(text), " ")
	for _, want := range wants {
		if !strings.Contains(flat, want) {
			return fmt.Errorf("%q is missing from:\n%s", want, text)
		}
	}
	return nil
}

// expectRun runs a subcommand beside the sidecar, and returns its output.
func expectRun(l *lab.Lab, s *lab.Sidecar, args string, wantCode int, wants ...string) string {
	l.Helper()
	output, code := s.Run(strings.Fields(args)...)
	l.Logf("mooring %s:\n%s", args, output)
	if code != wantCode {
		l.Fatalf("mooring %s exited with %d, want %d", args, code, wantCode)
	}
	expectText(l, output, wants...)
	return output
}

func answers(s *lab.Sidecar, path string, wantCode int) error {
	code, body, err := s.Get(path)
	if err == nil && code != wantCode {
		err = fmt.Errorf("%s answers %d, want %d: %s", path, code, wantCode, body)
	}
	return err
}

func page(l *lab.Lab, s *lab.Sidecar, path string) string {
	l.Helper()
	_, body, err := s.Get(path)
	l.Check(err)
	return body
}

// metric returns the first sample of a metric.
func metric(l *lab.Lab, s *lab.Sidecar, name string) float64 {
	l.Helper()
	sample := regexp.MustCompile(`(?m)^` + name + `(?:\{.*\})? (\S+)$`).FindStringSubmatch(page(l, s, "/metrics"))
	if sample == nil {
		l.Fatalf("/metrics has no %s", name)
	}
	value, err := strconv.ParseFloat(sample[1], 64)
	l.Check(err)
	return value
}

// loneSidecar starts a master, a replica and a sidecar that fails over by itself.
func loneSidecar(l *lab.Lab, redis lab.RedisOptions, options lab.SidecarOptions) (*lab.Fleet, *lab.Sidecar) {
	l.Helper()
	f := l.ReplicaSet(1, redis).Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_QUORUM": "1"}})
	s := f.AddSidecar(options)
	f.WaitReady()
	return f, s
}

// killMaster returns the master that takes over.
func killMaster(f *lab.Fleet) *lab.Redis {
	old := f.WaitReady()
	old.Kill()
	return f.WaitNewMaster(old)
}

func onEveryNode(f *lab.Fleet, args ...string) {
	for _, node := range f.Nodes {
		if node.Running() {
			node.Must(args...)
		}
	}
}

// expectClosed requires that the other side has hung up.
func expectClosed(l *lab.Lab, c *lab.Client) {
	l.Helper()
	reply, err := c.Conn.Receive()
	if err == nil || strings.Contains(err.Error(), "timeout") {
		l.Fatalf("the connection is still open: got %v, %v", reply, err)
	}
}
