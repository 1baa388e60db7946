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

// Each library's client runs a script, loaded once, that increments the key of
// the client's name. It goes on until a message comes on the channel of that
// name. Its retries are off, and it fails on a new connection or on any error but -UNCERTAIN.
const incrementScript = "return redis.call('INCR', KEYS[1])"

// A libraryClient waits for the client to end, and returns the number of increments that it sent.
type libraryClient func() (sent int64)

func TestClientLibrariesWorkOn(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Env: freeze.env})
	addr := fleet.Sidecars[0].Proxy.Addr
	clients := map[string]libraryClient{
		"go-redis": startGoRedis(t, "go-redis", addr),
		"rueidis":  startRueidis(t, "rueidis", addr),
		"redis-py": startScript(l, python(), "client.py", "redis-py", addr),
		"node":     startScript(l, "node", "client.js", "node", addr),
	}
	waitProgress := func(master *lab.Redis) {
		for name := range clients {
			before := master.Must("GET", name).Int()
			l.Wait(name+" to make progress", func() bool { return master.Must("GET", name).Int() > before+2 })
		}
	}

	master := fleet.Master()
	waitProgress(master)
	for _, fault := range []fault{switchover, kill, freeze} {
		old, _ := fault.failOver(l, fleet)
		if fault.revive != nil {
			fault.revive(old)
		}
		master = fleet.WaitReady()
		waitProgress(master)
	}

	for name, finish := range clients {
		l.Wait(name+" to be subscribed", func() bool { return master.Must("PUBLISH", name, "stop").Int() == 1 })
		if sent, counted := finish(), master.Must("GET", name).Int(); counted > sent {
			t.Errorf("%s sent %d increments, but the counter is %d", name, sent, counted)
		}
	}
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
