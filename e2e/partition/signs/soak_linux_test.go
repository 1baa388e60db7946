//go:build soak

package signs

import (
	"runtime"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestSoakPacketLossCausesNoFailover(t *testing.T) {
	s := newSite(t, nil)
	s.endure(func(watch func(time.Duration)) {
		s.net.Lose(10)
		watch(time.Minute)
	})
}

func TestSoakSaturatedCoresCauseNoFailover(t *testing.T) {
	s := newSite(t, nil)
	s.endure(func(watch func(time.Duration)) {
		for range 4 * runtime.NumCPU() {
			defer s.lab.Start(lab.Command{Name: "a busy loop", Args: []string{"sh", "-c", "while :; do :; done"}}).Kill()
		}
		watch(time.Minute)
	})
}
