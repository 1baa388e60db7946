package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
)

// Run gives a program what New gives a test. It returns once the experiment
// has ended, failed or been cancelled, and its processes are gone. After a
// cancellation the experiment's goroutine is abandoned, so the program should exit.
func Run(ctx context.Context, experiment func(*Lab)) error {
	r := &programReporter{}
	done := make(chan struct{})
	go func() {
		defer close(done)
		experiment(New(r))
	}()
	select {
	case <-done:
	case <-ctx.Done():
		r.abandon()
	}
	r.cleanUp()

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.abandoned {
		return ctx.Err()
	}
	return errors.Join(r.failures...)
}

type programReporter struct {
	mu        sync.Mutex
	failures  []error
	cleanups  []func()
	abandoned bool
}

func (r *programReporter) Helper() {}

func (r *programReporter) Logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, format+"\n", args...)
}

func (r *programReporter) Errorf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.abandoned {
		r.failures = append(r.failures, fmt.Errorf(format, args...))
	}
}

func (r *programReporter) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

func (r *programReporter) Failed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.failures) > 0
}

func (r *programReporter) Cleanup(cleanup func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanups = append(r.cleanups, cleanup)
}

// abandon stops recording failures: from here on they come from the clean-up itself.
func (r *programReporter) abandon() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.abandoned = true
}

func (r *programReporter) cleanUp() {
	for {
		r.mu.Lock()
		last := len(r.cleanups) - 1
		if last < 0 {
			r.mu.Unlock()
			return
		}
		cleanup := r.cleanups[last]
		r.cleanups = r.cleanups[:last]
		r.mu.Unlock()
		cleanup()
	}
}
