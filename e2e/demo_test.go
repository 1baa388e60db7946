package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"mooring/internal/lab"
)

func TestDemoTellsTheStoryAndCleansUp(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	program := filepath.Join(l.Dir, "demo")
	build := exec.Command("go", "build", "-o", program, "../internal/lab/demo")
	build.Env = append(os.Environ(), "CGO_ENABLED=0") // as make demo builds it
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build the demo: %v\n%s", err, output)
	}
	squatter := l.Redis(lab.RedisOptions{})
	demo := l.Start(lab.Command{
		Name: "demo",
		Args: []string{program, "-stay", "-pause=0", "-listen=" + squatter.Addr},
		Env:  []string{"LAB_MOORING=" + l.Binary(), "TMPDIR=" + l.Dir},
	})
	demo.WaitLog("kill -9")

	story := demo.Log()
	for _, line := range []string{
		"replicas of " + l.Server().String(), squatter.Addr + " is taken", "sees redis A down", "is elected to lead",
		`sidecar 3 +names redis [BC] as the master`,
		`redis A +is a replica of redis [BC]`, `writes acknowledged +[1-9]`, `disconnects +0`, `errors +0`, `doubled writes +0`,
	} {
		if !regexp.MustCompile(line).MatchString(story) {
			t.Errorf("the story lacks %q", line)
		}
	}
	l.Dial("127.0.0.1:"+regexp.MustCompile(`redis-cli -p (\d+)`).FindStringSubmatch(story)[1]).Expect("1", "INCR", "counter")
	squatter.Client().Expect("0", "DBSIZE")

	demo.Signal(syscall.SIGINT)
	if code := demo.WaitExit(); code != 0 {
		t.Errorf("exit code %d after Ctrl-C", code)
	}
	for _, match := range regexp.MustCompile(`kill -9 (\d+)`).FindAllStringSubmatch(demo.Log(), -1) {
		if pid, _ := strconv.Atoi(match[1]); syscall.Kill(pid, 0) == nil {
			t.Errorf("Redis process %d is still there", pid)
		}
	}
	if left, _ := filepath.Glob(filepath.Join(l.Dir, "lab*")); len(left) > 0 {
		t.Errorf("left behind: %s", strings.Join(left, ", "))
	}
}
