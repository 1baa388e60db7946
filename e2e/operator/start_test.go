package operator

import (
	"encoding/json"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestCommandLine(t *testing.T) {
	l := newLab(t)
	taken, err := net.Listen("tcp", l.Addr())
	l.Check(err)
	defer taken.Close()
	run := func(env lab.Env, args string, code int, wants ...string) {
		l.Helper()
		s := l.PrepareSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": l.Addr()}.With(env)})
		expectRun(l, s, args, code, wants...)
	}

	run(nil, "--help", 0, "mooring doctor", "MOORING_DOWN_AFTER=3s", "MOORING_REDIS_PASSWORD[_FILE]")
	run(nil, "--version", 0, "mooring devel (go")
	run(nil, "failover --help", 0, "-from host:port")
	run(nil, "stauts", 2, `"stauts" is neither a command nor a file`)
	run(nil, "failover 10.0.0.1:6379", 2, "unexpected argument")
	run(nil, "failover --to redis-1", 2, "missing port")

	run(lab.Env{"MOORING_DOWN_AFTER": "3000"}, "", 1, "for example MOORING_DOWN_AFTER=3s")
	run(lab.Env{"MOORING_REDIS": "", "MOORING_RDIS": "redis-0"}, "", 1, "MOORING_REDIS is not set", "did you mean MOORING_REDIS?")
	run(lab.Env{"MOORING_LISTEN": "jobs=" + l.Addr()}, "", 1, `MOORING_LISTEN has a port for "jobs"`)
	run(lab.Env{"MOORING_REDIS_TLS": "true", "MOORING_TLS_CA_FILE": l.WriteFile("ca.pem", "junk")}, "", 1, "MOORING_TLS_CA_FILE", "holds no certificate")
	for _, variable := range []string{"MOORING_LISTEN", "MOORING_SENTINEL_LISTEN", "MOORING_GOSSIP_LISTEN", "MOORING_HTTP_LISTEN"} {
		run(lab.Env{variable: taken.Addr().String()}, "", 1, "address already in use", variable)
	}
	for _, command := range []string{"health", "status", "doctor", "failover"} {
		run(nil, command, 1, "no sidecar answers")
	}
}

// The sidecar has only its defaults to go on, and outlives Redis at both ends.
func TestLifeWithoutRedis(t *testing.T) {
	l := newLab(t)
	port, socket := l.Port(), filepath.Join(l.Dir, "redis.sock")
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{
		"MOORING_REDIS": (&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}).String(), "MOORING_LISTEN": socket,
		"MOORING_ANNOUNCE_HOST": "", "MOORING_STATE_DIR": "", "XDG_STATE_HOME": l.Dir,
		"MOORING_HOLD_TIMEOUT": "1s", "MOORING_LOG_FORMAT": "json",
	}})
	id := s.Status().ID
	// The ports open without waiting for the disk.
	l.Wait("the state in the user's state folder", func() bool {
		stored, _ := filepath.Glob(filepath.Join(l.Dir, "mooring", "mymaster-*", "state.json"))
		return len(stored) == 1
	})
	s.Restart() // SIGKILL leaves the socket's file behind.
	if again := s.Status().ID; again != id {
		t.Errorf("the ID changed from %s to %s", id, again)
	}

	l.Check(answers(s, "/livez", http.StatusOK))
	l.Check(answers(s, "/readyz", http.StatusServiceUnavailable))
	expectRun(l, s, "health --live", 0)
	expectRun(l, s, "health", 1, "503", "mymaster:")
	expectRun(l, s, "status", 0, "NOT READY", "NO MASTER is known", "could NOT succeed")
	expectRun(l, s, "doctor", 1, "No master is known", "Cure: Check that MOORING_REDIS")

	redis := l.Redis(lab.RedisOptions{Port: port})
	l.Eventually("readiness", func() error { return answers(s, "/readyz", http.StatusOK) })
	expectRun(l, s, "health", 0, "ready")
	client := s.Client()
	client.Expect("OK", "SET", "k", "v")
	client.Close() // or the stop would wait for it
	expectText(l, page(l, s, "/status"), `"addr": "`+s.Sentinel.Addr+`"`)
	s.WaitLog("gossiping")

	redis.Kill()
	l.Eventually("the end of readiness", func() error { return answers(s, "/readyz", http.StatusServiceUnavailable) })
	l.Check(answers(s, "/livez", http.StatusOK))

	if code := s.Stop(); code != 0 {
		t.Errorf("exit code %d", code)
	}
	for line := range strings.Lines(s.Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this log line is not JSON: %s", line)
		}
	}
}
