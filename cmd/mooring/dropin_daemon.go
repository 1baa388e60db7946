package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"

	"mooring/sentinel"
)

const (
	// daemonMark tells a process that daemonize started it, with a pipe as descriptor 3.
	daemonMark   = "_MOORING_DAEMON"
	startTimeout = time.Minute

	// What a daemon tells its starter, other than the text of an error.
	daemonStarted = "started"
	daemonLogged  = "failed, see the log"

	notifySocket   = "NOTIFY_SOCKET"
	defaultPIDFile = "/var/run/redis-sentinel.pid"
)

// daemonize runs this program again in a session of its own, since Go cannot
// fork. It returns once the daemon serves its ports, or with its reason not to.
func daemonize(args []string, dir string) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	news, pipe, err := os.Pipe()
	if err != nil {
		return err
	}
	defer news.Close()
	daemon := exec.Command(program, args...)
	daemon.Dir, daemon.Env = dir, append(os.Environ(), daemonMark+"=1")
	daemon.ExtraFiles, daemon.SysProcAttr = []*os.File{pipe}, &syscall.SysProcAttr{Setsid: true}
	if err := errors.Join(daemon.Start(), pipe.Close(), news.SetReadDeadline(time.Now().Add(startTimeout))); err != nil {
		return err
	}
	switch word, err := io.ReadAll(news); {
	case err != nil:
		return fmt.Errorf("no word from the daemon, process %d: %w", daemon.Process.Pid, err)
	case string(word) == daemonStarted:
		return nil
	case string(word) == daemonLogged:
		return errReported
	case len(word) == 0:
		return errors.New("the daemon ended while it was starting")
	default:
		return errors.New(string(word))
	}
}

// A starter is the process that waits in daemonize. It is nil unless this process is the daemon.
type starter struct {
	pipe *os.File
	once sync.Once
}

func adoptStarter() *starter {
	if os.Getenv(daemonMark) == "" {
		return nil
	}
	// Scripts are to inherit neither the mark nor the pipe.
	os.Unsetenv(daemonMark)
	syscall.CloseOnExec(3)
	return &starter{pipe: os.NewFile(3, "starter")}
}

// report tells how the start went. Only the first call counts.
func (s *starter) report(err error) {
	if s == nil {
		return
	}
	s.once.Do(func() {
		word := daemonStarted
		if errors.Is(err, errReported) {
			word = daemonLogged
		} else if err != nil {
			word = err.Error()
		}
		fmt.Fprint(s.pipe, word)
		s.pipe.Close()
	})
}

func notifySystemd(logger *slog.Logger) {
	conn, err := net.Dial("unixgram", os.Getenv(notifySocket))
	if err == nil {
		defer conn.Close()
		_, err = conn.Write([]byte("READY=1\n"))
	}
	if err != nil {
		logger.Warn("cannot tell systemd of the start", "error", err)
	}
}

// writePIDFile returns what removes the file. As in Redis, a failure does not stop the start.
func writePIDFile(server sentinel.ConfServer, logger *slog.Logger) (remove func()) {
	path := server.PIDFile
	if path == "" && server.Daemonize {
		path = defaultPIDFile
	}
	if path == "" {
		return func() {}
	}
	if err := os.WriteFile(path, []byte(strconv.Itoa(os.Getpid())+"\n"), 0o644); err != nil {
		logger.Warn("cannot write the pidfile", "error", err)
		return func() {}
	}
	return func() { os.Remove(path) }
}
