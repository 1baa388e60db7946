//go:build slow

package report

import (
	"os/exec"
	"strings"
	"testing"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	command := exec.Command("promtool", args...)
	command.Dir, command.Stdin = rulesDir, strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("promtool %s (from the package prometheus): %v\n%s", args, err, output)
	}
}

func TestPromtoolAcceptsTheMetricsAndTheRules(t *testing.T) {
	promtool(t, scrape(example()), "check", "metrics")
	promtool(t, "", "check", "rules", "alerts.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
}
