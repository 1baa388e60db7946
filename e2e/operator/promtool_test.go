//go:build slow

package operator

import (
	"os/exec"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestPromtoolAcceptsTheMetricsAfterAFailover(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{})
	f.ExpectFailover()
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(page(l, s, "/metrics"))
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}
