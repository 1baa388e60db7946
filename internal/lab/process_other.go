//go:build !linux

package lab

import (
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// startTied starts a child, in a process group of its own, that cannot outlive
// this process: a shell kills it when a pipe from here closes.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	watchdog := exec.Command("sh", "-c", `read -r _; kill -9 "$0"`, strconv.Itoa(cmd.Process.Pid))
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err = watchdog.StdinPipe(); err == nil {
		err = watchdog.Start()
	}
	if err != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, err
	}
	return func() {
		_ = watchdog.Process.Kill()
		_ = watchdog.Wait()
	}, nil
}

func ps(pid int, field string) string {
	output, _ := exec.Command("ps", "-o", field+"=", "-p", strconv.Itoa(pid)).Output()
	return strings.TrimSpace(string(output))
}

func isStopped(pid int) bool { return strings.HasPrefix(ps(pid, "state"), "T") }

// CPU is the processor time that the running process has used, in all its threads.
func (p *Process) CPU() time.Duration {
	used, _ := time.ParseDuration(strings.Replace(ps(p.PID(), "time"), ":", "m", 1) + "s")
	return used
}

// Resident is the running process's resident memory, in bytes.
func (p *Process) Resident() int64 {
	kilobytes, _ := strconv.ParseInt(ps(p.PID(), "rss"), 10, 64)
	return kilobytes << 10
}
