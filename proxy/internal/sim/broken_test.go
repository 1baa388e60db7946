//go:build slow

package sim

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// An edit replaces text in a production file, named from the folder above.
type edit struct{ file, from, to string }

// Each of these puts a fault back into the production code, and the seeds have to notice.
var brokenProxies = map[string]struct {
	edits []edit
	want  string
}{
	"a login shares its link, unfenced": {[]edit{
		{"session/path.go", "return p.Lone()", "return p.Shared(s)"},
		{"session/dispatch.go", "case r.needsTunnel(), r.spec.Credentials:", "case r.needsTunnel():"},
		{"commands/table.go", "spec.Fenced = spec.Credentials", ""},
	}, `a wrong password got in|"AUTH".*, got `},
	"a script is not fenced": {[]edit{
		{"session/dispatch.go", "return fenced &&", "return fenced && r.spec.Credentials &&"},
	}, `, got `},
	"a session ends underneath its caller": {[]edit{
		{"session/end.go", "s.enter(ending)\n", "if s.phase < ending {\ns.enter(ending)\ns.TearDown()\n}\n"},
	}, `the proxy panicked`},
	"a marker that was heard counts as absent": {[]edit{
		{"proof/verdict.go", "return Present", "return Absent"},
	}, `has run twice`},
	"a subscriber leaves before it has arrived": {[]edit{
		{"session/move.go", "return s.state.Subscribed() &&", "return false &&"},
	}, `client \d+ heard `},
	"a pop is repeated unchecked": {[]edit{
		{"session/replay.go", "if r.effect != commands.Read {\n\t\ta :=", "if r.effect != commands.Read && !r.pops() {\n\t\ta :="},
	}, `has run twice`},
	"a split run forgets what was answered": {[]edit{
		{"session/run.go", "r.passed += count", ""},
	}, `, got |keeps its place`},
	"what a pop takes too late is dropped": {[]edit{
		{"session/timeout.go", "s.waiting.prepend(first)", "s.free(first.pop())"},
	}, `took an element`},
	"a delayed batch is not shut out": {[]edit{
		{"proof/verdict.go", " && !m.Trail.killed", " && false"},
		{"proof/inquiry.go", "if t.dangling &&", "if false &&"},
	}, `has run twice`},
}

func TestSeedsNoticeABrokenProxy(t *testing.T) {
	for name, broken := range brokenProxies {
		t.Run(name, func(t *testing.T) {
			dir, replaced := t.TempDir(), map[string]string{}
			for _, e := range broken.edits {
				path, _ := filepath.Abs(filepath.Join("..", e.file))
				source, err := os.ReadFile(path)
				if err != nil || !strings.Contains(string(source), e.from) {
					t.Fatalf("%s does not have %q: %v", e.file, e.from, err)
				}
				replaced[path] = filepath.Join(dir, filepath.Base(e.file))
				writeFile(t, replaced[path], []byte(strings.Replace(string(source), e.from, e.to, 1)))
			}
			overlay, _ := json.Marshal(struct{ Replace map[string]string }{replaced})
			writeFile(t, filepath.Join(dir, "overlay.json"), overlay)
			output, _ := exec.Command("go", "test", "-vet=off", "-overlay", filepath.Join(dir, "overlay.json"), "-run", "TestSeeds$", ".").CombinedOutput()
			if !regexp.MustCompile(`seed \d+: .*(` + broken.want + `)`).Match(output) {
				t.Errorf("no seed says %q:\n%.3000s", broken.want, output)
			}
		})
	}
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
}
