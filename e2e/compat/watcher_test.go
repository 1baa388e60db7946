// Package compat_test holds the mooring binary against Redis Sentinel.
package compat_test

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mooring/internal/lab"
)

// program is one that can run from a sentinel.conf.
type program string

const (
	mooring program = "mooring"
	// redisSentinel is that of the server under test.
	redisSentinel program = "redis-sentinel"
	// modelSentinel is the version whose replies Mooring gives word for word.
	modelSentinel program = lab.Redis70
)

const (
	name = lab.MasterName
	// neverLeads is a quorum that no fleet here reaches. Its holder still reports and votes.
	neverLeads = 9
)

// watcher is a process that runs from a sentinel.conf.
type watcher struct {
	*lab.Process
	lab.Endpoint
	lab     *lab.Lab
	program program
	port    int
	conf    string
	// proxy is open while the program is Mooring.
	proxy lab.Endpoint
	env   lab.Env
}

// monitor returns the lines that watch a master with short timeouts.
func monitor(name string, master *lab.Redis, quorum int) string {
	return fmt.Sprintf("sentinel monitor %s %s %d %d\nsentinel down-after-milliseconds %[1]s 1000\nsentinel failover-timeout %[1]s 10000",
		name, master.Host, master.Port, quorum)
}

// prepare writes a sentinel.conf on a port of its own.
func prepare(l *lab.Lab, lines ...string) *watcher {
	w := &watcher{lab: l, port: l.Port()}
	w.Addr = net.JoinHostPort("127.0.0.1", strconv.Itoa(w.port))
	text := fmt.Sprintf("bind 127.0.0.1\nport %d\ndir %s\n%s\n", w.port, l.Dir, strings.Join(lines, "\n"))
	w.conf = l.WriteFile(fmt.Sprintf("sentinel-%d.conf", w.port), text)
	return w
}

func (w *watcher) withProxy() *watcher {
	w.proxy.Addr = w.lab.Addr()
	w.env = w.env.With(lab.Env{"MOORING_LISTEN": w.proxy.Addr})
	return w
}

// launch starts a program on the file, and does not wait for it.
func (w *watcher) launch(p program, options ...string) *watcher {
	var args []string
	switch w.program = p; p {
	case mooring:
		args = []string{w.lab.Binary(), w.conf}
	case redisSentinel:
		args = []string{"redis-server", w.conf, "--sentinel"}
	case modelSentinel:
		args = []string{w.lab.ServerNamed(string(p)).Program("redis-server"), w.conf, "--sentinel"}
	}
	w.Process = w.lab.Start(lab.Command{
		Name: fmt.Sprint(p, " ", w.Addr), Args: append(args, options...),
		Env: w.env.With(lab.Env{"GORACE": "atexit_sleep_ms=0"}).List(),
	})
	return w
}

func (w *watcher) start(p program, options ...string) *watcher {
	w.lab.Helper()
	// A script that a killed Redis Sentinel had just forked can hold its port a moment longer.
	w.lab.Wait(w.Addr+" to be free", func() bool { return !lab.Listening(w.Addr) })
	w.launch(p, options...).waitAnswers()
	if p == redisSentinel && w.lab.Server().AtLeast(7, 0) {
		// This only saves time: by default it takes ten seconds to notice a replica's change.
		w.must("SENTINEL", "DEBUG", "info-period", "500")
	}
	return w
}

func (w *watcher) waitAnswers() {
	w.lab.Helper()
	w.lab.Eventually(w.Addr+" to answer", func() error {
		_, err := w.Try("PING")
		return err
	})
}

func (w *watcher) must(args ...string) lab.Reply {
	w.lab.Helper()
	reply, err := w.Try(args...)
	if err != nil {
		w.lab.Fatalf("%s: %q: %v", w.Name, args, err)
	}
	return reply
}

func (w *watcher) id() string { return w.must("SENTINEL", "MYID").Text }

func (w *watcher) field(name, field string) string {
	return w.must("SENTINEL", "MASTER", name).Map()[field]
}

// list returns one field of each replica or peer, sorted.
func (w *watcher) list(subcommand, name, field string) []string {
	var values []string
	for _, item := range w.must("SENTINEL", subcommand, name).Items {
		values = append(values, item.Map()[field])
	}
	slices.Sort(values)
	return values
}

func (w *watcher) confText() string {
	text, err := os.ReadFile(w.conf)
	w.lab.Check(err)
	return string(text)
}

// waitReady waits until each watcher is in touch with the replicas and all the others.
func waitReady(name string, replicas int, fleet ...*watcher) {
	for _, w := range fleet {
		w.lab.Helper()
		w.lab.Eventually(w.Name+" to be ready", func() error {
			links, peers := w.list("REPLICAS", name, "master-link-status"), w.list("SENTINELS", name, "flags")
			flags := w.list("REPLICAS", name, "flags")
			if !all(links, "ok", replicas) || !all(flags, "slave", replicas) || !all(peers, "sentinel", len(fleet)-1) {
				return fmt.Errorf("the replicas are %q with links %q, and the peers %q", flags, links, peers)
			}
			// A Mooring that has just joined has no vote yet.
			if verdict, _ := w.Try("SENTINEL", "CKQUORUM", name); !strings.Contains(verdict.Text, fmt.Sprintf(" %d usable", len(fleet))) {
				return fmt.Errorf("CKQUORUM says %s", verdict)
			}
			return nil
		})
	}
}

func all(values []string, want string, count int) bool {
	return slices.Equal(values, slices.Repeat([]string{want}, count))
}

// waitMaster waits until every watcher has switched to the master.
func waitMaster(name string, master *lab.Redis, fleet ...*watcher) {
	for _, w := range fleet {
		w.lab.Helper()
		w.lab.Wait(w.Name+" to name "+master.Addr, func() bool { return w.field(name, "port") == strconv.Itoa(master.Port) })
	}
}

// nodes starts a master and replicas, of which the first is the one to be promoted.
func nodes(l *lab.Lab, replicas int, options lab.RedisOptions) (master *lab.Redis, others []*lab.Redis) {
	set := l.ReplicaSet(replicas, options)
	set.Nodes[1].Must("CONFIG", "SET", "replica-priority", "10")
	return set.Nodes[0], set.Nodes[1:]
}

// journal collects a watcher's events, each as "name payload".
type journal struct {
	lab    *lab.Lab
	mu     sync.Mutex
	events []string
}

func (w *watcher) listen() *journal {
	j, c := &journal{lab: w.lab}, w.lab.Connect(w.Endpoint)
	c.Must("PSUBSCRIBE", "*")
	c.Conn.Timeout = time.Hour
	go func() {
		for {
			message, err := c.Conn.Receive()
			if err != nil {
				return
			}
			j.mu.Lock()
			j.events = append(j.events, strings.Join(message.Strings()[2:], " "))
			j.mu.Unlock()
		}
	}()
	return j
}

func (j *journal) all() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.events)
}

func (j *journal) has(prefix string) bool {
	return slices.ContainsFunc(j.all(), func(event string) bool { return strings.HasPrefix(event, prefix) })
}

func (j *journal) wait(prefix string) {
	j.lab.Helper()
	j.lab.Eventually("the event "+prefix, func() error {
		if !j.has(prefix) {
			return fmt.Errorf("so far:\n%s", strings.Join(j.all(), "\n"))
		}
		return nil
	})
}

// script writes a script that appends its arguments to a file, and returns a reader of that file.
func script(l *lab.Lab, name string) (path string, calls func() string) {
	path = l.WriteFile(name, "#!/bin/sh\nIFS='|'\necho \"$*\" >> \"$0.calls\"\n")
	l.Check(os.Chmod(path, 0o755))
	return path, func() string {
		text, _ := os.ReadFile(path + ".calls") // It is missing until the first call.
		return string(text)
	}
}
