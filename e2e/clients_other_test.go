//go:build slow

package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mooring/internal/lab"
)

func TestPythonAndNodeLibrariesWorkOn(t *testing.T) {
	workThroughEveryFault(t, func(l *lab.Lab, addr string) map[string]libraryClient {
		return map[string]libraryClient{
			"redis-py": startScript(l, python(), "client.py", "redis-py", addr),
			"node":     startScript(l, "node", "client.js", "node", addr),
		}
	})
}

// python prefers the system's interpreter, which is the one that sees Debian's packages.
var python = sync.OnceValue(func() string {
	if exec.Command("/usr/bin/python3", "-c", "import redis, rq").Run() == nil {
		return "/usr/bin/python3"
	}
	return "python3"
})

func runScript(l *lab.Lab, interpreter, script, addr string, args ...string) *lab.Process {
	host, port, _ := net.SplitHostPort(addr)
	return l.Start(lab.Command{
		Name: fmt.Sprint(script, args),
		Args: append([]string{interpreter, filepath.Join(l.Root(), "e2e", "testdata", script), host, port}, args...),
		Env:  []string{"NODE_PATH=" + os.Getenv("NODE_PATH") + ":/usr/share/nodejs", "PYTHONDONTWRITEBYTECODE=1", "PYTHONUNBUFFERED=1"},
	})
}

func startScript(l *lab.Lab, interpreter, script, name, addr string) libraryClient {
	process := runScript(l, interpreter, script, addr, name, incrementScript)
	return func() (sent int64) {
		code := process.WaitExit()
		_, result, _ := strings.Cut(process.Log(), "sent ")
		if _, err := fmt.Sscan(result, &sent); code != 0 || err != nil {
			l.Errorf("%s exited with %d:\n%s", name, code, process.Log())
		}
		return sent
	}
}

func TestJobQueueFinishesEveryJob(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{})
	queue := func(args ...string) *lab.Process {
		return runScript(l, python(), "jobs.py", fleet.Sidecars[0].Proxy.Addr, args...)
	}
	enqueue := func(job string, count int) {
		if code := queue("enqueue", job, fmt.Sprint(count)).WaitExit(); code != 0 {
			t.Fatalf("enqueuing exited with %d", code)
		}
	}
	observer := fleet.Sidecars[1].Client()
	waitFinished := func(count int64) {
		l.Wait(fmt.Sprint(count, " finished jobs"), func() bool { return observer.Must("ZCARD", "rq:finished:default").Int() >= count })
	}
	workers := []*lab.Process{queue("work"), queue("work")}

	// A switchover loses nothing, so it may come at any point in the flow of jobs.
	enqueue("quick", 30)
	waitFinished(2)
	switchover.failOver(l, fleet)
	waitFinished(30)

	// A crash can lose the last writes, so it comes with one worker inside a job and the other waiting for one.
	master := fleet.WaitReady()
	enqueue("gated", 1)
	l.Wait("both workers to block", func() bool { return master.Info("clients")["blocked_clients"] == "2" })
	fleet.WaitReplicated()
	kill.failOver(l, fleet)
	enqueue("quick", 5)
	waitFinished(35)
	observer.Must("RPUSH", "gate", "open")
	waitFinished(36)

	observer.Expect("36", "GET", "runs")
	observer.Expect("0", "ZCARD", "rq:failed:default")
	for _, worker := range workers {
		// rq reconnects by itself, and says so.
		if log := worker.Log(); !worker.Running() || strings.Contains(log, "Could not connect") || strings.Contains(log, "Traceback") {
			t.Error("a worker noticed a failover")
		}
	}
}
