//go:build once

package apps

import (
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// Each application works in rounds. In the middle of each it counts up waiting:NAME and takes
// a token from gate:NAME. At the end it checks the result, and counts up done:NAME.
type app struct {
	name string
	// The commands run in testdata, the first through one sidecar and the second through another.
	commands [][]string
}

const python = "/usr/bin/python3" // the one that sees Debian's packages

var (
	celery = app{"celery", [][]string{{python, "-m", "celery", "--app", "tasks", "worker"}, {python, "tasks.py"}}}
	all    = []app{
		celery,
		{"sidekiq", [][]string{{"sidekiq", "--require", "./jobs.rb"}, {"ruby", "jobs.rb", "enqueue"}}},
		{"django", [][]string{{python, "cache.py"}}},
		{"php", [][]string{{"php", "session.php"}}},
	}
)

// A site is a fleet and the applications that use it.
type site struct {
	*lab.Lab
	fleet     *lab.Fleet
	apps      []app
	processes []*lab.Process
	operator  *lab.Client
	tokens    int64
}

func newSite(t *testing.T, env lab.Env, apps ...app) *site {
	s := &site{Lab: lab.New(t), apps: apps}
	s.fleet = s.Fleet(lab.FleetOptions{Env: env})
	for _, a := range apps {
		for i := range a.commands {
			s.start(a, i)
		}
	}
	s.operator = s.fleet.Sidecars[2].Client()
	s.waitAtGates()
	return s
}

func (s *site) start(a app, part int) *lab.Process {
	host, port, _ := net.SplitHostPort(s.fleet.Sidecars[part].Proxy.Addr)
	p := s.Start(lab.Command{
		Name: a.name + strconv.Itoa(part), Args: a.commands[part], WorkDir: filepath.Join(s.Root(), "e2e", "apps", "testdata"),
		Env: []string{
			"REDIS_URL=redis://" + host + ":" + port, "REDIS_HOST=" + host, "REDIS_PORT=" + port,
			"PYTHONDONTWRITEBYTECODE=1", "PYTHONUNBUFFERED=1",
		},
	})
	s.processes = append(s.processes, p)
	return p
}

func (s *site) open(rounds int) {
	s.tokens += int64(rounds)
	for _, a := range s.apps {
		s.operator.Must(append([]string{"RPUSH", "gate:" + a.name}, slices.Repeat([]string{"go"}, rounds)...)...)
	}
}

// waitAtGates returns once every application has used its tokens, and is in the middle of its next round.
func (s *site) waitAtGates() {
	s.Helper()
	for _, a := range s.apps {
		s.Wait(a.name+" to finish round "+strconv.FormatInt(s.tokens, 10), func() bool {
			for _, p := range s.processes {
				if !p.Running() {
					s.Fatalf("%s has exited", p.Name)
				}
			}
			return s.operator.Must("GET", "waiting:"+a.name).Int() > s.tokens
		})
		s.operator.Expect(strconv.FormatInt(s.tokens, 10), "INCRBY", "done:"+a.name, "0")
	}
}

func (s *site) switchOver() {
	old := s.fleet.Master()
	s.Connect(s.fleet.Sidecars[2].Sentinel).Expect("OK", "SENTINEL", "FAILOVER", lab.MasterName, "COORDINATED")
	s.fleet.WaitNewMaster(old)
	s.fleet.WaitReady()
}

func TestFrameworksNoticeNothing(t *testing.T) {
	s := newSite(t, nil, all...)

	// A switchover loses nothing, so it may come at any point of a round.
	for range 3 {
		s.open(10)
		s.switchOver()
		s.waitAtGates()
	}

	// A crash can lose the last writes, so it comes while all of them wait, in the middle of their rounds.
	old := s.fleet.WaitReady()
	old.Kill()
	s.fleet.WaitNewMaster(old)
	s.open(3)
	s.waitAtGates()

	complaint := regexp.MustCompile(`(?i)traceback|\berror\b|exception|connection to \w+ lost|reconnect`)
	for _, p := range s.processes {
		if found := complaint.FindString(p.Log()); found != "" {
			t.Errorf("the log of %s says %q", p.Name, found)
		}
	}
	for _, sidecar := range s.fleet.Sidecars {
		if strings.Contains(sidecar.Log(), "disconnecting a client") {
			t.Errorf("%s has disconnected a client", sidecar.Name)
		}
	}
}

// A worker exits on an error that it does not know, and reconnects after a disconnect.
func TestCeleryWorkerOutlivesAnOutage(t *testing.T) {
	s := newSite(t, lab.Env{"MOORING_ON_FAILURE": "disconnect", "MOORING_HOLD_TIMEOUT": "1s"})
	worker := s.start(celery, 0)
	worker.WaitLog("[queues]")
	s.Wait("the worker to ask for a task", func() bool { return s.fleet.Master().Info("clients")["blocked_clients"] == "1" })
	s.fleet.WaitReplicated()

	for _, node := range s.fleet.Nodes {
		node.Freeze()
	}
	s.fleet.Sidecars[0].WaitLog("in place of the error")
	for _, node := range s.fleet.Nodes {
		node.Thaw()
	}
	s.fleet.WaitReady()

	s.apps = []app{celery}
	s.start(celery, 1)
	s.open(2)
	s.waitAtGates()
}
