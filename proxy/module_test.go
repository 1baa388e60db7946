//go:build slow

package proxy

import (
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestModuleCommandThatBlocksUnannouncedKeepsNobodyWaiting(t *testing.T) {
	t.Parallel()
	module := filepath.Join(t.TempDir(), "nap.so")
	if output, err := exec.Command("cc", "-shared", "-fPIC", "-o", module, "testdata/module.c").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	r := newRig(t, rigOptions{
		wired: true, redis: lab.RedisOptions{Config: []string{"loadmodule " + module}}, config: Config{SilenceLimit: 900 * time.Millisecond},
	})
	r.waitSurvey()
	napper, other, w := r.writer(), r.writer(), r.wires[r.master]
	w.stick(toServer, "")
	r.send(napper, "NAP.READ")
	r.send(other, "INCR n")
	w.release()
	r.expect(other, "1")
	r.waitBlocked(1)
	r.Consistently("the link to be left alone", time.Second, func() error { return expectOn(other.Conn, "1", "GET", "n") })
	other.Must("NAP.WAKE")
	r.expect(napper, "OK")
	r.waitStats("the link to be handed back", func(s Stats) bool { return s.OwnLinks == 0 && s.Replayed == 0 })
}
