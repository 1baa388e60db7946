package e2e

import (
	"math/rand/v2"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestKillsUnderLoadDoubleNoWrite(t *testing.T) {
	t.Parallel()
	// Four kills are too few to judge the share of writes that are saved; the soak does that.
	if resent, _ := killRepeatedly(lab.New(t), 1, 8, 1, 8); resent == 0 {
		t.Error("no unanswered write was sent again")
	}
}

// killRepeatedly kills the master once for each pipeline depth, under twelve
// clients that write flat out. Of the writes left without a reply, it returns
// how many were proved absent and sent again, and how many got -UNCERTAIN.
func killRepeatedly(l *lab.Lab, pipelines ...int) (resent, uncertain int) {
	fleet := l.Fleet(lab.FleetOptions{})
	for i, pipeline := range pipelines {
		ledger := l.Ledger(lab.LedgerOptions{Through: fleet.Proxies(), Pipeline: pipeline})
		ledger.WaitProgress()
		time.Sleep(50*time.Millisecond + rand.N(100*time.Millisecond))
		old, master := kill.failOver(l, fleet)
		ledger.WaitProgress()

		report := ledger.Audit(master)
		l.Logf("kill %d, pipeline %d: %v", i+1, pipeline, report)
		if !report.Unnoticed() {
			l.Fatalf("the clients noticed kill %d", i+1)
		}
		uncertain += report.Uncertain

		master.Must("FLUSHALL")
		kill.revive(old)
		fleet.WaitReady()
	}
	for _, sidecar := range fleet.Sidecars {
		resent += int(sidecar.Status().Proxy.ProvedAbsent)
	}
	l.Logf("of the writes left without a reply, %d were sent again and %d were uncertain", resent, uncertain)
	return resent, uncertain
}
