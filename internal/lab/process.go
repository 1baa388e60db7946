package lab

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const logTailLines = 80

// starting is held while a child is between fork and exec.
var starting sync.Mutex

// Place says where a process runs. The zero value is this machine's loopback.
type Place struct {
	// Host is the address that the process binds and announces.
	Host string
	// Prefix goes before the command, as in {"ip", "netns", "exec", "left"}.
	// It must exec the command, not fork it.
	Prefix []string
	// Dial is how the lab reaches the process, if a plain dial does not.
	Dial func(network, addr string) (net.Conn, error)
}

func (p Place) host() string { return cmp.Or(p.Host, loopback) }

// Command describes a child process.
type Command struct {
	Name    string   // for messages
	Args    []string // the program and its arguments
	Env     []string // NAME=value, added to this process's environment less its MOORING_ variables
	WorkDir string   // empty for the lab's own
	Place   Place
}

// Process is a child that can be killed, frozen and started again. Its
// Command may be changed while it is not running.
type Process struct {
	Command
	lab     *Lab
	logPath string

	mu  sync.Mutex
	run *run
}

// run is one life of a process.
type run struct {
	pid      int
	exited   chan struct{}
	exitCode int
}

// Start runs any program, with its output going to its log.
func (l *Lab) Start(command Command) *Process {
	l.Helper()
	p := l.newProcess(command)
	p.Start()
	return p
}

func (l *Lab) newProcess(command Command) *Process {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := &Process{Command: command, lab: l}
	p.logPath = filepath.Join(l.Dir, fmt.Sprintf("%d-%s.log", len(l.processes), filepath.Base(command.Args[0])))
	l.processes = append(l.processes, p)
	return p
}

// Start starts the process, or starts it again after it has ended. It does not wait for it to be ready.
func (p *Process) Start() {
	p.lab.Helper()
	if p.Running() {
		p.lab.Fatalf("%s is already running", p.Name)
	}
	// The server under test comes first, for this program and for those that it starts.
	server := p.lab.Server()
	program, err := findProgram(server.Program(p.Args[0]))
	p.lab.Check(err)
	log, err := os.OpenFile(p.logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	p.lab.Check(err)
	defer log.Close()

	args := slices.Concat(p.Place.Prefix, []string{program}, p.Args[1:])
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = cmp.Or(p.WorkDir, p.lab.Dir)
	cmd.Env = slices.Concat(inheritedEnv(), []string{"PATH=" + server.searchPath(), "LAB_SERVER=" + server.Dir}, p.Env)
	cmd.Stdout, cmd.Stderr = log, log

	r := &run{exited: make(chan struct{})}
	started := make(chan error)
	go r.supervise(cmd, started)
	if err := <-started; err != nil {
		p.lab.Fatalf("start %s: %v", p.Name, err)
	}
	p.mu.Lock()
	p.run = r
	p.mu.Unlock()
}

func (r *run) supervise(cmd *exec.Cmd, started chan<- error) {
	// Linux kills the child when the thread that forked it ends, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	starting.Lock()
	untie, err := startTied(cmd)
	starting.Unlock()
	if err != nil {
		started <- err
		return
	}
	r.pid = cmd.Process.Pid
	started <- nil
	_ = cmd.Wait()
	untie()
	r.exitCode = cmd.ProcessState.ExitCode()
	close(r.exited)
}

func inheritedEnv() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "MOORING_") })
}

// findProgram also looks in sbin, which Debian leaves out of a user's PATH.
func findProgram(name string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed: scripts/install.sh installs what is missing", name)
}

func (p *Process) current() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.run
}

// PID is the ID of the latest run.
func (p *Process) PID() int { return p.current().pid }

// Running reports whether the process is alive, frozen or not.
func (p *Process) Running() bool {
	r := p.current()
	if r == nil {
		return false
	}
	select {
	case <-r.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal, if the process is alive.
func (p *Process) Signal(signal syscall.Signal) {
	if p.Running() {
		_ = syscall.Kill(p.PID(), signal)
	}
}

// Kill ends the process and its children with SIGKILL, and waits until it is gone.
func (p *Process) Kill() {
	if p.Running() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
		<-p.current().exited
	}
}

// Stop sends SIGTERM and returns the exit code.
func (p *Process) Stop() int {
	p.lab.Helper()
	p.Signal(syscall.SIGTERM)
	return p.WaitExit()
}

// WaitExit waits for the process to end and returns its exit code, -1 after a signal.
func (p *Process) WaitExit() int {
	p.lab.Helper()
	r := p.current()
	select {
	case <-r.exited:
	case <-time.After(Patience):
		p.lab.Fatalf("%s did not exit within %v", p.Name, Patience)
	}
	return r.exitCode
}

// Freeze stops the process with SIGSTOP. Its sockets stay open and the kernel still acknowledges TCP.
func (p *Process) Freeze() {
	p.lab.Helper()
	p.Signal(syscall.SIGSTOP)
	p.lab.Wait(p.Name+" to freeze", p.Frozen)
}

// Frozen reports whether the process is alive but stopped.
func (p *Process) Frozen() bool { return p.Running() && isStopped(p.PID()) }

// Thaw lets a frozen process go on.
func (p *Process) Thaw() { p.Signal(syscall.SIGCONT) }

// Log returns all that the process has printed, over all its runs.
func (p *Process) Log() string {
	log, _ := os.ReadFile(p.logPath)
	return string(log)
}

// WaitLog waits until the log contains the text.
func (p *Process) WaitLog(text string) {
	p.lab.Helper()
	p.lab.Wait(fmt.Sprintf("%s to log %q", p.Name, text), func() bool { return strings.Contains(p.Log(), text) })
}

// waitReady is Eventually, but gives up at once if the process has ended.
func (p *Process) waitReady(check func() error) {
	p.lab.Helper()
	p.lab.Eventually(p.Name+" to start", func() error {
		p.lab.Helper()
		if !p.Running() {
			p.lab.Fatalf("%s exited with code %d while starting", p.Name, p.current().exitCode)
		}
		return check()
	})
}

func (p *Process) logTail() string {
	lines := strings.Split(strings.TrimSpace(p.Log()), "\n")
	return strings.Join(lines[max(0, len(lines)-logTailLines):], "\n")
}

// A panic that is recovered is logged in the program's own format, with a stack.
var goCrash = regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: |.*\bpanic.*\s*goroutine \d+ \[)`)

// crashReport returns the first race report or panic in the log, recovered or not.
func (p *Process) crashReport() string {
	log := p.Log()
	found := goCrash.FindStringIndex(log)
	if found == nil {
		return ""
	}
	return log[found[0]:min(len(log), found[0]+8000)]
}
