// Package scripts runs notification and client-reconfig scripts by Redis
// Sentinel's rules: in order, without a shell, and again after exit code 1 or a signal.
package scripts

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	maxRunning = 16
	maxQueued  = 256
	maxRuns    = 10

	exitRetry = 1
	// exitNotRun stands for a script that could not be executed at all.
	exitNotRun = 2
)

// Job is a running or waiting script.
type Job struct {
	// Argv starts with the path.
	Argv    []string
	Running bool
	PID     int
	// Runs counts the starts so far.
	Runs int
	// Start is when it started, or else when it is due.
	Start time.Time
}

// Runner runs scripts in the background.
type Runner struct {
	log    *slog.Logger
	report func(event, payload string)
	wake   chan struct{}
	closed chan struct{}

	mu                     sync.Mutex
	jobs                   []*Job
	maxRuntime, retryDelay time.Duration
}

// Start returns a Runner that tells report of -script-error and -script-timeout.
func Start(maxRuntime, retryDelay time.Duration, log *slog.Logger, report func(event, payload string)) *Runner {
	r := &Runner{
		log: log, report: report, maxRuntime: maxRuntime, retryDelay: retryDelay,
		wake: make(chan struct{}, 1), closed: make(chan struct{}),
	}
	go r.schedule()
	return r
}

// Close drops the waiting scripts. Running ones are left to finish.
func (r *Runner) Close() { close(r.closed) }

// SetTiming applies to the runs that start, and the retries that are set, from now on.
func (r *Runner) SetTiming(maxRuntime, retryDelay time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.maxRuntime, r.retryDelay = maxRuntime, retryDelay
}

// Queue never blocks. A full queue loses its oldest waiting script.
func (r *Runner) Queue(path string, args ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.jobs = append(r.jobs, &Job{Argv: append([]string{path}, args...), Start: time.Now()})
	if len(r.jobs) > maxQueued {
		oldest := slices.IndexFunc(r.jobs, func(job *Job) bool { return !job.Running })
		r.jobs = slices.Delete(r.jobs, oldest, oldest+1)
	}
	r.poke()
}

// Pending lists the running and waiting scripts, oldest first.
func (r *Runner) Pending() []Job {
	r.mu.Lock()
	defer r.mu.Unlock()
	jobs := make([]Job, len(r.jobs))
	for i, job := range r.jobs {
		jobs[i] = *job
	}
	return jobs
}

func (r *Runner) poke() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *Runner) schedule() {
	for {
		job, wait := r.claim()
		if job != nil {
			r.start(job)
		}
		select {
		case <-r.closed:
			return
		case <-r.wake:
		case <-time.After(wait):
		}
	}
}

// claim marks the oldest due job as running, or says how long to wait for one.
func (r *Runner) claim() (due *Job, wait time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	running, wait := 0, time.Hour
	for _, job := range r.jobs {
		switch left := time.Until(job.Start); {
		case job.Running:
			running++
		case left > 0:
			wait = min(wait, left)
		case due == nil:
			due = job
		}
	}
	if due == nil || running >= maxRunning {
		return nil, wait
	}
	due.Running, due.Start = true, time.Now()
	due.Runs++
	return due, 0
}

func (r *Runner) start(job *Job) {
	path := job.Argv[0]
	cmd := &exec.Cmd{
		Path: path, Args: job.Argv, Stdout: os.Stdout, Stderr: os.Stderr,
		// In a group of its own, a script that overruns dies with its children.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if err := cmd.Start(); err != nil {
		r.log.Warn("cannot run a script", "error", err)
		r.finish(job, 0, exitNotRun)
		return
	}
	pid := cmd.Process.Pid
	r.mu.Lock()
	job.PID = pid
	overrun := time.AfterFunc(r.maxRuntime, func() {
		r.report("-script-timeout", fmt.Sprintf("%s %d", path, pid))
		_ = syscall.Kill(-pid, syscall.SIGKILL) // It may have ended this instant.
	})
	r.mu.Unlock()

	go func() {
		err := cmd.Wait()
		overrun.Stop()
		if cmd.ProcessState == nil {
			r.log.Warn("lost track of a script", "script", path, "error", err)
			r.finish(job, 0, exitNotRun)
		} else if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
			r.finish(job, int(status.Signal()), 0)
		} else {
			r.finish(job, 0, status.ExitStatus())
		}
	}()
}

func (r *Runner) finish(job *Job, signal, code int) {
	r.mu.Lock()
	again := (signal != 0 || code == exitRetry) && job.Runs < maxRuns
	if again {
		job.Running, job.PID, job.Start = false, 0, time.Now().Add(r.retryDelay<<(job.Runs-1))
	} else {
		r.jobs = slices.DeleteFunc(r.jobs, func(other *Job) bool { return other == job })
	}
	r.mu.Unlock()
	if !again && (signal != 0 || code != 0) {
		r.report("-script-error", fmt.Sprintf("%s %d %d", job.Argv[0], signal, code))
	}
	r.poke()
}
