//go:build soak

package partition

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"mooring/internal/lab"
)

var (
	soakSeed   = flag.Uint64("seed", 0, "repeats the order of the soak's faults; 0 picks one")
	soakFaults = flag.Int("faults", 100, "the number of faults in the soak")
)

// chaos breaks a site at random. It takes at most one Redis node and a minority
// of the sidecars at a time, which is what durable mode with one confirmation promises to survive.
type chaos struct {
	site
	random *rand.Rand
	master *lab.Redis
}

// A fault begins when it is called, and returns its description and its end.
type fault func() (what string, end func())

func TestSoakRandomFaultsInDurableMode(t *testing.T) {
	seed := *soakSeed
	if seed == 0 {
		seed = rand.Uint64()
	}
	t.Logf("-seed %d", seed)
	c := &chaos{random: rand.New(rand.NewPCG(seed, 0)), site: newSite(t, lab.FleetOptions{Sidecars: 5, Env: lab.Env{
		"MOORING_DURABLE": "true", "MOORING_DOWN_AFTER": "1s", "MOORING_FORGET_AFTER": "3s", "MOORING_FAILOVER_TIMEOUT": "5s",
	}})}
	ledger := c.lab.Ledger(lab.LedgerOptions{Through: c.Proxies(), Clients: 10, Pause: 5 * time.Millisecond, Redial: true})

	faults := []fault{c.killNode, c.killNode, c.freezeNode, c.freezeNode, c.partition, c.partition, c.freezeSidecar, c.loseSidecar, c.killNodeAndLoseSidecar}
	c.master = c.WaitReady()
	failovers := 0
	for i := range *soakFaults {
		what, end := faults[c.random.IntN(len(faults))]()
		// From too short to be noticed to long enough to be forgotten.
		length := time.Duration(c.random.IntN(5000)) * time.Millisecond
		t.Logf("%s fault %d: %s for %v", time.Now().Format("15:04:05.000"), i+1, what, length)
		time.Sleep(length)
		end()

		ledger.WaitProgress()
		if master := c.WaitReady(); master != c.master {
			c.master = master
			failovers++
		}
		ledger.WaitProgress()
	}
	ledger.Stop()
	report := ledger.Audit(c.WaitReady())
	t.Logf("%d faults, %d changes of master: %s", *soakFaults, failovers, report)
	if !report.Intact() || report.Lost > 0 || failovers == 0 {
		t.Errorf("want some failovers, and nothing lost, doubled or reordered")
	}
}

// node picks the master two times in three.
func (c *chaos) node() (*lab.Redis, string) {
	if pick := c.random.IntN(6); pick < 2 {
		replicas := slices.DeleteFunc(slices.Clone(c.Nodes), func(node *lab.Redis) bool { return node == c.master })
		return replicas[pick], "the replica " + replicas[pick].Host
	}
	return c.master, "the master " + c.master.Host
}

func (c *chaos) sidecar() *lab.Sidecar { return c.Sidecars[c.random.IntN(len(c.Sidecars))] }

func (c *chaos) killNode() (string, func()) {
	node, name := c.node()
	empty := c.random.IntN(2) == 0
	node.Kill()
	return fmt.Sprintf("kill %s (it returns empty: %t)", name, empty), func() {
		// Redis's default delay before a full sync is the time that the fleet has to stop the copying of an emptied master.
		node.Args = append(node.Args[:2], "--repl-diskless-sync-delay", "5")
		if empty {
			node.RestartEmpty()
		} else {
			node.Restart()
		}
		c.WaitAgreed()
		node.Must("CONFIG", "SET", "repl-diskless-sync-delay", "0")
	}
}

func (c *chaos) freezeNode() (string, func()) {
	node, name := c.node()
	node.Freeze()
	return "freeze " + name, node.Thaw
}

func (c *chaos) freezeSidecar() (string, func()) {
	s := c.sidecar()
	s.Freeze()
	return "freeze the sidecar " + s.Place.Host, s.Thaw
}

func (c *chaos) partition() (string, func()) {
	node, name := c.node()
	side := []lab.Place{node.Place}
	for _, i := range c.random.Perm(len(c.Sidecars))[:c.random.IntN(3)] {
		side = append(side, c.Sidecars[i].Place)
		name += " with " + c.Sidecars[i].Place.Host
	}
	if c.random.IntN(3) == 0 {
		c.net.Deafen(side...)
		return "deafen " + name, c.net.Heal
	}
	c.net.Isolate(side...)
	return "isolate " + name, c.net.Heal
}

func (c *chaos) loseSidecar() (string, func()) {
	s := c.sidecar()
	s.Kill()
	keepsState := c.random.IntN(2) == 0
	if !keepsState {
		s.Settings["MOORING_STATE_DIR"] += "+"
	}
	return fmt.Sprintf("kill the sidecar %s (it keeps its state: %t)", s.Place.Host, keepsState), s.Restart
}

func (c *chaos) killNodeAndLoseSidecar() (string, func()) {
	node, restartNode := c.killNode()
	sidecar, restartSidecar := c.loseSidecar()
	return node + " and " + sidecar, func() {
		restartSidecar()
		restartNode()
	}
}
