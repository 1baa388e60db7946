package operator

import (
	"bufio"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestLogThatNobodyReadsStopsNoClient(t *testing.T) {
	l := newLab(t)
	pipe := filepath.Join(l.Dir, "log")
	l.Check(syscall.Mkfifo(pipe, 0o600))
	log, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	l.Check(err)
	defer log.Close()
	_, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{Place: lab.Place{Prefix: []string{"sh", "-c", `exec "$@" 2>"$0"`, pipe}}})
	application := s.Client()

	for strings.Contains(page(l, s, "/metrics"), "log_lines_dropped_total 0") {
		for range 200 {
			// The proxy disconnects a web page, and says so.
			if _, err := s.Proxy.Try("POST"); err == nil || os.IsTimeout(err) {
				t.Fatalf("got %v, want a disconnect", err)
			}
		}
		application.Expect("PONG", "PING")
	}
	l.Check(log.SetReadDeadline(time.Now().Add(lab.Patience)))
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), "lines were dropped") {
			return
		}
	}
	t.Error("the log does not say that lines were dropped")
}
