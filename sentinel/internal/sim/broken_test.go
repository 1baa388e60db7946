//go:build slow

package sim

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The simulation is only worth having if it fails when the machine is wrong.
// Each case compiles the machine with one rule broken, and runs the seeds on it.
func TestBrokenRulesAreFound(t *testing.T) {
	for _, broken := range []struct{ name, file, rule, breach, symptom string }{
		{"a second vote in an epoch", "core/election.go", "g.leaderEpoch >= epoch ||", "g.leaderEpoch > epoch ||", "two promotions"},
		{"half of the votes is enough", "voters/majority.go", "return c.yes > c.no", "return c.yes >= c.no", "two promotions"},
		{"one replica too few is compared", "core/freeze.go", "g.confirmations() + 1", "g.confirmations()", "is missing from"},
		{"a master's file counts for nothing", "lineage/holding.go", "if c.LastMaster && !m.Lost {", "if false {", "waits for an operator"},
		{"the lower offset wins", "lineage/compare.go", "Same + Order(cmp.Compare(a, b))", "Same + Order(cmp.Compare(b, a))", "has less"},
	} {
		t.Run(broken.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join("..", broken.file))
			if err != nil {
				t.Fatal(err)
			}
			source, err := os.ReadFile(path)
			if err != nil || strings.Count(string(source), broken.rule) != 1 {
				t.Fatalf("%s must hold %q once: %v", path, broken.rule, err)
			}
			copied := writeTemp(t, []byte(strings.Replace(string(source), broken.rule, broken.breach, 1)))
			overlay, err := json.Marshal(map[string]map[string]string{"Replace": {path: copied}})
			if err != nil {
				t.Fatal(err)
			}
			output, err := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-vet=off",
				"-overlay", writeTemp(t, overlay), "-run", "^TestSeeds$", ".", "-symptom", broken.symptom, "-seeds", "5000").CombinedOutput()
			verdict, _, _ := strings.Cut(string(output[max(strings.Index(string(output), "seed "), 0):]), "\n")
			if err == nil || !strings.Contains(verdict, broken.symptom) {
				t.Fatalf("the simulation missed it:\n%s", output)
			}
			t.Log(verdict)
		})
	}
}

func writeTemp(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
