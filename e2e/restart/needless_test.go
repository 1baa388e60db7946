//go:build slow

package restart

import (
	"fmt"
	"testing"

	"mooring/internal/lab"
)

func TestSlowReadIsNotPassedFromMasterToMaster(t *testing.T) {
	// It spins on the clock, so that it takes as long on any machine. From 7.2, a
	// script's clock stands still until the time limit.
	takes := fmt.Sprint((downAfter * 5 / 2).Milliseconds())
	s := newSite(t, lab.FleetOptions{Redis: lab.RedisOptions{Config: []string{"lua-time-limit " + takes}}})
	const script = `local function now() local t = redis.call('TIME') return t[1] * 1000 + t[2] / 1000 end
		local finish = now() + ARGV[1] while now() < finish do end return 'done'`
	command := "EVAL"
	if s.lab.Server().AtLeast(7, 0) {
		command = "EVAL_RO"
	}
	client := s.Sidecars[0].Client()
	for range 5 { // Together they outlast the patience with one silence.
		client.Expect("done", command, script, "0", takes)
	}
	s.WaitReady()
	s.write()
	if failovers := s.Sidecars[0].Status().Failovers; failovers > 1 {
		t.Errorf("%d failovers, want one at most", failovers)
	}
}

func TestMasterAtMaxclientsIsNotReplaced(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	master := s.Nodes[0]
	admin := master.Client()
	admin.Must("CONFIG", "SET", "maxclients", "1")
	for _, sidecar := range s.Sidecars[1:] {
		sidecar.Restart()
	}
	s.expectMasterStays(master)
	s.Sidecars[1].WaitLog("maxclients")
	s.expectOutput(s.Sidecars[0], "doctor --sample 10ms", master.Addr+" is at its maxclients")

	admin.Must("CONFIG", "SET", "maxclients", "1000")
	s.expectMaster(master)
}
