package operator

import (
	"net/http"
	"syscall"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestAStoppingSidecarServesUntilTheApplicationIsDone(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_DRAIN_TIMEOUT": "10m"}})
	s := f.Sidecars[0]
	before := s.Client()
	before.Expect("1", "INCR", "n")

	s.Signal(syscall.SIGTERM)
	for _, peer := range f.Sidecars[1:] {
		peer.WaitStatus("the vote to be left", func(status lab.Status) bool { return status.Voters == 2 })
	}
	l.Check(answers(s, "/livez", http.StatusOK))
	l.Check(answers(s, "/readyz", http.StatusServiceUnavailable))
	after := s.Client()
	before.Expect("2", "INCR", "n")
	after.Expect("3", "INCR", "n")

	f.WaitReplicated()
	old := f.Master()
	old.Kill()
	f.WaitNewMaster(old)
	before.Expect("4", "INCR", "n")
	before.Close()
	l.Consistently("serving the last client", 1500*time.Millisecond, func() error {
		_, err := after.Conn.Do("PING")
		return err
	})

	after.Close()
	if code := s.WaitExit(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestHowADrainEnds(t *testing.T) {
	l := newLab(t)
	_, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{Env: lab.Env{"MOORING_DRAIN_TIMEOUT": "10m"}})
	expectExit := func() {
		l.Helper()
		if code := s.WaitExit(); code != 0 {
			t.Fatalf("exit code %d", code)
		}
	}
	stopWithClient := func() *lab.Client {
		c := s.Client()
		c.Expect("OK", "SET", "k", "v")
		s.Signal(syscall.SIGTERM)
		l.Eventually("the drain to start", func() error { return answers(s, "/readyz", http.StatusServiceUnavailable) })
		return c
	}

	t.Log("an application that connects for each request is served for as long as it goes on")
	stopWithClient().Close()
	l.Consistently("short connections", 2500*time.Millisecond, func() error {
		_, err := s.Proxy.Try("GET", "k")
		return err
	})
	expectExit()

	t.Log("a second signal ends the drain")
	s.Restart()
	c := stopWithClient()
	s.Signal(syscall.SIGINT)
	expectExit()
	expectClosed(l, c)

	t.Log("so does the drain time")
	s.Settings["MOORING_DRAIN_TIMEOUT"] = "300ms"
	s.Restart()
	c = s.Client()
	c.Expect("v", "GET", "k")
	s.Signal(syscall.SIGTERM)
	expectExit()
	expectClosed(l, c)
}
