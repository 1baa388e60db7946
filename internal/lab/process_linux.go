package lab

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// startTied starts a child, in a process group of its own, that cannot outlive this process.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return func() {}, cmd.Start()
}

func isStopped(pid int) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return bytes.Contains(status, []byte("\nState:\tT"))
}

// CPU is the processor time that the running process has used, in all its threads.
func (p *Process) CPU() time.Duration {
	const schedulerClock = 2 // the ID is built as clock_getcpuclockid(3) builds it
	var used unix.Timespec
	_ = unix.ClockGettime(int32(^p.PID()<<3|schedulerClock), &used)
	return time.Duration(used.Nano())
}

// Resident is the running process's resident memory, in bytes.
func (p *Process) Resident() int64 {
	statm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.PID()))
	var size, resident int64
	_, _ = fmt.Sscan(string(statm), &size, &resident)
	return resident * int64(os.Getpagesize())
}
