package compat_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func readFile(path string) string {
	text, _ := os.ReadFile(path) // Callers wait for it, or check what it holds.
	return string(text)
}

// debiansConf returns the packaged sentinel.conf. Only root and Redis may read
// it, so for other users the test has its directives as they are in Debian 12.
func debiansConf() string {
	if text := readFile("/etc/redis/sentinel.conf"); text != "" {
		return text
	}
	return readFile("testdata/debian.conf")
}

func TestDebiansConfRunsAsADaemon(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, _ := nodes(l, 1, lab.RedisOptions{})
	w := prepare(l)
	text := regexp.MustCompile(`(?m)^sentinel monitor .*`).ReplaceAllString(debiansConf(), fmt.Sprintf("sentinel monitor mymaster 127.0.0.1 %d 1", master.Port))
	l.Check(os.WriteFile(w.conf, []byte(text+"tcp-keepalive 300\n"), 0o640))
	pidFile, logFile := filepath.Join(l.Dir, "s.pid"), filepath.Join(l.Dir, "s.log")
	options := []string{"--port", strconv.Itoa(w.port), "--bind", "127.0.0.1", "--dir", l.Dir, "--pidfile", "s.pid", "--logfile", "s.log"}

	code := w.launch(mooring, options...).WaitExit()
	pid, err := strconv.Atoi(strings.TrimSpace(readFile(pidFile)))
	if err != nil {
		t.Fatalf("exit code %d and no pidfile; the log:\n%s", code, readFile(logFile))
	}
	daemon, err := os.FindProcess(pid)
	l.Check(err)
	t.Cleanup(func() { _ = daemon.Kill() }) // It is gone already, unless the test has failed.
	if got := w.Info("server")["process_id"]; code != 0 || got != strconv.Itoa(pid) || w.Log() != "" {
		t.Fatalf("exit code %d, process %q answers and not %d, output %q", code, got, pid, w.Log())
	}
	waitReady(name, 1, w)
	if log := readFile(logFile); !strings.Contains(log, "tcp-keepalive") || strings.Contains(log, "gossip") || strings.Contains(log, "/metrics") {
		t.Errorf("the log:\n%s", log)
	}
	for line := range strings.Lines(text) {
		if line[0] == '#' && !strings.Contains(w.confText(), line) {
			t.Fatalf("a rewrite lost %q", line)
		}
	}

	// A second start finds the port taken, and leaves the first one's pidfile alone.
	l.Check(os.Rename(logFile, logFile+".1"))
	if w.launch(mooring, options...).WaitExit() != 1 || w.Log() != "" || !strings.Contains(readFile(logFile), "address already in use") || readFile(pidFile) == "" {
		t.Errorf("output %q, log %q", w.Log(), readFile(logFile))
	}
	if _, err := w.Try("SHUTDOWN"); err == nil {
		t.Error("SHUTDOWN got a reply")
	}
	l.Wait("the pidfile to go", func() bool { return readFile(pidFile) == "" })
	if !strings.Contains(readFile(logFile), "SHUTDOWN") {
		t.Error("the log did not follow its rotation")
	}
}

func TestUnderSystemdItReportsItsStartAndStaysInTheForeground(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	systemd, err := net.ListenPacket("unixgram", filepath.Join(l.Dir, "notify"))
	l.Check(err)
	defer systemd.Close()
	w := prepare(l, "daemonize yes", "pidfile s.pid", "unixsocket s.sock", "unixsocketperm 770")
	w.env = lab.Env{"NOTIFY_SOCKET": systemd.LocalAddr().String()}
	w.launch(mooring, "--supervised", "systemd")
	l.Check(systemd.SetDeadline(time.Now().Add(lab.Patience)))
	message := make([]byte, 100)
	n, _, err := systemd.ReadFrom(message)
	if err != nil || string(message[:n]) != "READY=1\n" {
		t.Fatalf("got %q, %v", message[:n], err)
	}
	socket := filepath.Join(l.Dir, "s.sock")
	l.Dial(socket).Expect("PONG", "PING")
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o770 {
		t.Errorf("the socket: %v, %v", info, err)
	}
	if w.Info("server")["process_id"] != strconv.Itoa(w.PID()) || w.Stop() != 0 {
		t.Error("it did not run and stop as the process that was started")
	}
}

func TestAWrongDirectiveStopsTheStart(t *testing.T) {
	t.Parallel()
	w := prepare(lab.New(t), "sentinel auth-pas mymaster hunter2").launch(mooring)
	if w.WaitExit() != 1 || !strings.Contains(w.Log(), `.conf:4: "sentinel auth-pas": no such directive`) || strings.Contains(w.Log(), "hunter2") {
		t.Errorf("it said: %s", w.Log())
	}
}

func TestTheEnvironmentAddsGossipAndHTTP(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, _ := nodes(l, 1, lab.RedisOptions{Password: "secret"})
	var fleet []*watcher
	for range 2 {
		w := prepare(l, monitor(name, master, 2), "sentinel auth-pass mymaster secret")
		w.env = lab.Env{"MOORING_GOSSIP_LISTEN": l.Addr(), "MOORING_HTTP_LISTEN": l.Addr(), "MOORING_QUORUM": "1"}
		fleet = append(fleet, w.start(mooring))
	}
	waitReady(name, 1, fleet...)
	for _, w := range fleet {
		w.WaitLog("encrypted=true")
		w.WaitLog("MOORING_QUORUM is ignored")
		page := &lab.Sidecar{Process: w.Process, HTTPAddr: w.env["MOORING_HTTP_LISTEN"]}
		page.WaitStatus("the peer in gossip", func(status lab.Status) bool { return len(status.Peers) == 1 && status.Peers[0].InGossip })
	}
}

func TestAMixedFleetFailsOverWithMutualTLS(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	certs := l.Certs()
	master, replicas := nodes(l, 1, lab.RedisOptions{TLS: certs, MutualTLS: true})
	secured := func(quorum int) *watcher {
		w := prepare(l, monitor(name, master, quorum), "tls-replication yes", `tls-protocols "TLSv1.3"`,
			"tls-cert-file "+certs.CertFile, "tls-key-file "+certs.KeyFile, "tls-ca-cert-file "+certs.CAFile)
		l.Check(os.WriteFile(w.conf, fmt.Appendf(nil, "%sport 0\ntls-port %d\n", w.confText(), w.port), 0o600))
		w.TLS = certs.Config()
		return w
	}
	own, other := secured(2).withProxy().start(mooring), secured(neverLeads).start(redisSentinel)
	waitReady(name, 1, own, other)

	plain, anonymous, outdated := own.Endpoint, own.Endpoint, own.Endpoint
	plain.TLS, anonymous.TLS, outdated.TLS = nil, certs.Config(), certs.Config()
	anonymous.TLS.Certificates, anonymous.TLS.GetClientCertificate = nil, nil
	outdated.TLS.MaxVersion = tls.VersionTLS12
	for who, endpoint := range map[string]lab.Endpoint{"no TLS": plain, "no certificate": anonymous, "TLS 1.2": outdated} {
		if _, err := endpoint.Try("PING"); err == nil {
			t.Errorf("a client with %s was served", who)
		}
	}
	g := ledger(l, own.proxy)
	master.Kill()
	waitMaster(name, replicas[0], own, other)
	expectUnnoticed(l, g, replicas[0])
}

func TestWithAReadOnlyFileTrafficGoesOnAndNoVoteIsGiven(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, _ := nodes(l, 1, lab.RedisOptions{})
	own, other := prepare(l, monitor(name, master, 2)).withProxy().start(mooring), prepare(l, monitor(name, master, 2)).start(redisSentinel)
	waitReady(name, 1, own, other)
	own.Kill()
	l.Check(os.Chmod(own.conf, 0o444))
	own.start(mooring).WaitLog("read-only; copy the file to a writable directory")
	l.Connect(own.proxy).Expect("OK", "SET", "k", "v")

	c, candidate := l.Connect(own.Endpoint), other.id()
	vote := func(epoch string) string {
		return c.Must("SENTINEL", "IS-MASTER-DOWN-BY-ADDR", master.Host, strconv.Itoa(master.Port), epoch, candidate).Items[1].Text
	}
	if reply := c.Do("SENTINEL", "FLUSHCONFIG"); !strings.Contains(reply.Text, "read-only") || vote("5") == candidate {
		t.Errorf("it voted, or FLUSHCONFIG said %s", reply)
	}
	l.Check(os.Chmod(own.conf, 0o644))
	c.Expect("OK", "SENTINEL", "FLUSHCONFIG")
	if vote("6") != candidate || !strings.Contains(own.confText(), "sentinel leader-epoch mymaster 6") {
		t.Errorf("no stored vote once the file is writable:\n%s", own.confText())
	}
}
