//go:build container

package container

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func docker(l *lab.Lab, args ...string) string {
	l.Helper()
	output, err := exec.Command("docker", args...).CombinedOutput()
	if err != nil {
		l.Fatalf("docker %q: %v\n%s", args, err, output)
	}
	return strings.TrimSpace(string(output))
}

// limitedSidecar runs the binary, with default settings, in a container of 64 MB that shares the lab's loopback.
func limitedSidecar(l *lab.Lab, master *lab.Redis) (s *lab.Sidecar, name string) {
	name = "mooring-test-" + strings.ToLower(rand.Text()[:10])
	binary, err := os.ReadFile(l.Binary())
	l.Check(err)
	image := filepath.Dir(l.WriteFile("image/Dockerfile", "FROM scratch\nCOPY mooring /\nENTRYPOINT [\"/mooring\"]\n"))
	l.Check(os.WriteFile(filepath.Join(image, "mooring"), binary, 0o755))
	docker(l, "build", "--quiet", "--tag", name, image)
	l.Cleanup(func() {
		if l.Failed() {
			l.Logf("the sidecar's log:\n%s", docker(l, "logs", name))
		}
		docker(l, "rm", "--force", name)
		docker(l, "rmi", name)
	})

	s = l.PrepareSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": master.Addr, "MOORING_QUORUM": "1", "MOORING_STATE_DIR": "/state"}})
	args := []string{"run", "--detach", "--name", name, "--network", "host", "--memory", "64m", "--memory-swap", "64m"}
	for _, variable := range s.Settings.List() {
		args = append(args, "--env", variable)
	}
	docker(l, append(args, name)...)
	l.Eventually("the sidecar", func() error { _, err := s.Proxy.Try("PING"); return err })
	return s, name
}

// A value is made of numbered megabytes, so that the test need not keep it.
func megabytes(count int) iter.Seq[[]byte] {
	piece := bytes.Repeat([]byte("0123456789abcdef"), 1<<16)
	return func(yield func([]byte) bool) {
		for n := range count {
			if copy(piece, fmt.Sprintf("%8d", n)); !yield(piece) {
				return
			}
		}
	}
}

func setValue(l *lab.Lab, c *lab.Client, key string, size int) {
	write := func(data []byte) {
		l.Check(c.Conn.SetDeadline(time.Now().Add(lab.Patience)))
		_, err := c.Conn.Write(data)
		l.Check(err)
	}
	write(fmt.Appendf(nil, "*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$%d\r\n", len(key), key, size<<20))
	for piece := range megabytes(size) {
		write(piece)
	}
	write([]byte("\r\n"))
	c.Expect("OK")
}

func expectValue(l *lab.Lab, c *lab.Client, size int) {
	got := make([]byte, 1<<20)
	expect := func(want []byte) {
		l.Check(c.Conn.SetDeadline(time.Now().Add(lab.Patience)))
		if _, err := io.ReadFull(c.Conn, got[:len(want)]); err != nil || !bytes.Equal(got[:len(want)], want) {
			l.Fatalf("got %.40q and %v, want %.40q", got, err, want)
		}
	}
	expect(fmt.Appendf(nil, "$%d\r\n", size<<20))
	for piece := range megabytes(size) {
		expect(piece)
	}
	expect([]byte("\r\n"))
}

func TestSidecarLivesWithin64MB(t *testing.T) {
	l := lab.New(t)
	master := l.Redis(lab.RedisOptions{})
	s, name := limitedSidecar(l, master)
	other, count := s.Client(), 0
	expectServed := func() {
		count++
		other.Expect(strconv.Itoa(count), "INCR", "n")
	}
	expectServed()

	c := s.Client()
	setValue(l, c, "100mb", 100)
	var askers []*lab.Client
	for range 10 {
		asker := s.Client()
		asker.Send("GET", "100mb")
		askers = append(askers, asker)
		expectServed()
	}
	l.Wait("Redis to keep what they do not read", func() bool {
		expectServed()
		return strings.Count(master.Must("CLIENT", "LIST").Text, "events=rw") >= len(askers)
	})
	for _, asker := range askers {
		expectValue(l, asker, 100)
	}
	expectServed()

	c.Must("DEL", "100mb")
	setValue(l, c, "200mb", 200)
	c.Send("GET", "200mb")
	expectValue(l, c, 200)
	expectServed()

	_, metrics, err := s.Get("/metrics")
	l.Check(err)
	for _, want := range []string{`mooring_clients_dropped_total{master="mymaster"} 0`, "go_gc_gomemlimit_bytes 4.194304e+07"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("%s is missing from the metrics", want)
		}
	}

	// After the count of dropped clients: this one joins it if Redis hangs up behind the dump before redis-cli does.
	master.Must("CONFIG", "SET", "rdbcompression", "no") // so that the dump is as large as the value
	dump := filepath.Join(l.Dir, "dump.rdb")
	host, port, _ := strings.Cut(s.Proxy.Addr, ":")
	output, err := exec.Command(l.Server().Program("redis-cli"), "-h", host, "-p", port, "--rdb", dump).CombinedOutput()
	if err == nil {
		output, err = exec.Command("redis-check-rdb", dump).CombinedOutput()
	}
	if saved, _ := os.Stat(dump); err != nil || saved.Size() < 200<<20 {
		t.Errorf("redis-cli --rdb: %v\n%s", err, output)
	}
	expectServed()

	if state := docker(l, "inspect", "--format", "{{.State.Running}} {{.State.OOMKilled}}", name); state != "true false" {
		t.Errorf("running, and killed for its memory: %s", state)
	}
}
