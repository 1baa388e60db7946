// Package lab runs real redis-server, redis-sentinel, haproxy, nutcracker and
// mooring processes for the tests, the benchmarks and the demo.
//
// A test calls New and a program calls Run. Either way, a step that fails ends
// the experiment, so methods return no errors and must be called from the
// experiment's own goroutine, unless they say otherwise. Whatever was started
// is stopped at the end, and its log is shown if the experiment failed.
package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// Patience bounds every wait. It is long because the machine may be busy:
// nothing that works comes near it.
const Patience = 45 * time.Second

const pollPeriod = 20 * time.Millisecond

// Reporter is the part of testing.TB that the lab needs.
type Reporter interface {
	Helper()
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// Lab owns the processes, ports and files of one experiment.
type Lab struct {
	Reporter
	// Dir is a scratch folder. Its path is short enough for Unix sockets.
	Dir string

	*inventory
}

// inventory is what has to be put away at the end.
type inventory struct {
	mu        sync.Mutex
	processes []*Process
	ports     []portClaim
}

// New opens a lab that closes when the test ends.
func New(t Reporter) *Lab {
	t.Helper()
	dir, err := os.MkdirTemp(os.Getenv("LAB_DIR"), "lab")
	if err != nil {
		t.Fatalf("make a scratch folder: %v", err)
	}
	l := &Lab{Reporter: t, Dir: dir, inventory: &inventory{}}
	t.Cleanup(l.close)
	return l
}

// For returns a view of the lab that reports to a subtest. Processes started
// through it still live until the whole lab closes.
func (l *Lab) For(t Reporter) *Lab {
	return &Lab{Reporter: t, Dir: l.Dir, inventory: l.inventory}
}

// Check ends the experiment if err is not nil.
func (l *Lab) Check(err error) {
	l.Helper()
	if err != nil {
		l.Fatalf("%v", err)
	}
}

// Wait polls until the condition holds.
func (l *Lab) Wait(what string, condition func() bool) {
	l.Helper()
	l.Eventually(what, func() error {
		if !condition() {
			return fmt.Errorf("it did not happen within %v", Patience)
		}
		return nil
	})
}

// Eventually polls until check returns nil, and reports its last error if it never does.
func (l *Lab) Eventually(what string, check func() error) {
	l.Helper()
	deadline := time.Now().Add(Patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			l.Fatalf("gave up waiting for %s: %v", what, err)
		}
		time.Sleep(pollPeriod)
	}
}

// Consistently polls for the whole period, and fails as soon as check does.
func (l *Lab) Consistently(what string, period time.Duration, check func() error) {
	l.Helper()
	for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(pollPeriod) {
		if err := check(); err != nil {
			l.Fatalf("expected %s: %v", what, err)
		}
	}
}

// WriteFile writes a file under Dir and returns its path.
func (l *Lab) WriteFile(name, content string) string {
	l.Helper()
	path := filepath.Join(l.Dir, name)
	l.Check(os.MkdirAll(filepath.Dir(path), 0o700))
	l.Check(os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (l *Lab) close() {
	l.mu.Lock()
	processes, ports := slices.Clone(l.processes), slices.Clone(l.ports)
	l.mu.Unlock()

	// Last started, first killed: the watchers go before they can react to the end of Redis.
	for _, p := range slices.Backward(processes) {
		p.Kill()
	}
	for _, p := range processes {
		if report := p.crashReport(); report != "" {
			l.Errorf("%s crashed or raced:\n%s", p.Name, report)
		}
	}
	if l.Failed() {
		for _, p := range processes {
			l.Logf("---- log of %s ----\n%s", p.Name, p.logTail())
		}
	}
	for _, claim := range ports {
		claim.release()
	}
	if l.Failed() && os.Getenv("LAB_KEEP") != "" {
		l.Logf("whole logs and data are in %s", l.Dir)
		return
	}
	_ = os.RemoveAll(l.Dir)
}
