//go:build soak

package cluster

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"mooring/internal/lab"
)

var (
	soakSeed       = flag.Uint64("seed", 0, "repeats the order of the soak's operations; 0 picks one")
	soakOperations = flag.Int("operations", 100, "the number of operations in each mode")
)

// operator does to a cluster what people and machines do, and never helps it to recover.
type operator struct {
	*site
	random  *rand.Rand
	name    string
	durable bool
	master  *lab.Pod
}

type operation struct {
	name string
	// graceful operations may lose nothing in any mode.
	graceful bool
	run      func(*operator)
}

var operations = []operation{
	{"roll out Redis", true, func(o *operator) { o.rollOut(o.Redis) }},
	{"roll out the application", true, func(o *operator) { o.rollOut(o.Apps) }},
	{"delete some pods", true, func(o *operator) { o.Delete(o.some(o.Pods())...) }},
	{"delete the master's pod", true, func(o *operator) { o.Delete(o.master) }},
	{"delete every Redis pod", true, func(o *operator) { o.Delete(o.shuffled(o.Redis)...) }},
	{"scale Redis to zero and back", true, func(o *operator) { o.outage(o.Stop, o.Redis) }},
	{"scale the application to zero and back", true, func(o *operator) { o.outage(o.Stop, o.Apps) }},
	{"stop everything", true, func(o *operator) { o.outage(o.Stop, o.Pods()) }},
	{"stop the replicas, and then the master", true, (*operator).stopMasterLast},
	{"stop everything, and leave a replica pending", true, (*operator).leaveReplicaPending},
	{"cut the power of everything", false, func(o *operator) { o.outage(o.PowerOff, o.Pods()) }},
	{"cut the power of Redis", false, func(o *operator) { o.outage(o.PowerOff, o.Redis) }},
	{"cut the power of some pods", false, func(o *operator) { o.outage(o.PowerOff, o.some(o.Pods())) }},
	{"lose the master's pod until it is replaced", false, (*operator).loseMaster},
	{"lose a Redis pod with its volume", false, (*operator).loseVolume},
	{"crash a Redis container", false, (*operator).crashContainer},
}

func TestSoakRandomOperationsOnTheKubernetesLayout(t *testing.T) {
	seed := *soakSeed
	if seed == 0 {
		seed = rand.Uint64()
	}
	t.Logf("-seed %d", seed)
	// An operation mostly waits, so each mode's are shared between two clusters, and all four run at once.
	var clusters sync.WaitGroup
	for stream, name := range []string{"default-1", "durable-1", "default-2", "durable-2"} {
		o := &operator{random: rand.New(rand.NewPCG(seed, uint64(stream))), name: name, durable: strings.HasPrefix(name, "durable")}
		clusters.Go(func() {
			t.Run(name, func(t *testing.T) {
				o.site = startSite(t, lab.Env{"MOORING_DURABLE": fmt.Sprint(o.durable), "MOORING_FORGET_AFTER": "6s", "MOORING_FAILOVER_TIMEOUT": "5s"})
				o.soak((*soakOperations + 1) / 2)
			})
		})
	}
	clusters.Wait()
}

// soak gives each operation a ledger of its own, so that a loss is put down to the one that caused it.
func (o *operator) soak(count int) {
	o.master = o.settled()
	lostBy := map[*lab.Ledger]int{}
	var acknowledged, lost, changes int
	for i := range count {
		op, began, before := operations[o.random.IntN(len(operations))], time.Now(), o.master
		o.StaleNames = o.random.IntN(3) == 0
		o.log("%s operation %d: %s (master %s, stale names %t)", began.Format("15:04:05.000"), i+1, op.name, before.Name, o.StaleNames)
		op.run(o)
		if o.master = o.settled(); o.master != before {
			changes++
		}
		report := o.ledger.Audit(o.master.Redis)
		o.log("    after %.1f s: %s", time.Since(began).Seconds(), report)
		if !report.Intact() || report.Lost > 0 && (op.graceful || o.durable) {
			o.lab.Fatalf("operation %d, %s: %s", i+1, op.name, report)
		}
		acknowledged, lost, lostBy[o.ledger] = acknowledged+report.Acknowledged, lost+report.Lost, report.Lost
		o.startLedger()
	}
	for ledger, lostThen := range lostBy {
		if report := ledger.Audit(o.master.Redis); report.Lost != lostThen || !report.Intact() {
			o.lab.Errorf("a later operation has changed earlier writes, of which %d had been lost: %s", lostThen, report)
		}
	}
	for _, p := range o.Redis {
		if log := p.Hook.Log(); strings.Contains(log, "without a handover") {
			o.lab.Errorf("a hook of %s ran into its deadline:\n%s", p.Name, log)
		}
	}
	o.log("%d operations, %d changes of master, %d writes acknowledged, %d lost", count, changes, acknowledged, lost)
}

// log names the cluster, as they run side by side.
func (o *operator) log(format string, args ...any) {
	o.lab.Helper()
	o.lab.Logf(o.name+": "+format, args...)
}

// settled also waits until vanished sidecars are forgotten: piled up, they would be the majority.
func (o *operator) settled() *lab.Pod {
	o.lab.Helper()
	o.recovered()
	for _, p := range o.Pods() {
		p.Sidecar.WaitStatus("the vanished to be forgotten", func(status lab.Status) bool { return status.Voters == len(o.Pods()) })
	}
	return o.WaitWhole()
}

func (o *operator) shuffled(pods []*lab.Pod) []*lab.Pod {
	var order []*lab.Pod
	for _, i := range o.random.Perm(len(pods)) {
		order = append(order, pods[i])
	}
	return order
}

func (o *operator) some(pods []*lab.Pod) []*lab.Pod {
	chosen := o.shuffled(pods)[:1+o.random.IntN(len(pods)-1)]
	var names []string
	for _, p := range chosen {
		names = append(names, p.Name)
	}
	o.log("    %s", strings.Join(names, ", "))
	return chosen
}

// linger is the length of an outage, or the gap between two pods' starts.
func (o *operator) linger(limit time.Duration) {
	time.Sleep(time.Duration(o.random.Int64N(int64(limit))))
}

func (o *operator) startInAnyOrder(pods []*lab.Pod) {
	o.linger(2 * time.Second)
	for _, p := range o.shuffled(pods) {
		o.Start(p)
		o.linger(400 * time.Millisecond)
	}
}

func (o *operator) outage(end func(...*lab.Pod), pods []*lab.Pod) {
	end(o.shuffled(pods)...)
	o.startInAnyOrder(pods)
}

// rollOut goes from the last pod to the first, as a StatefulSet does.
func (o *operator) rollOut(pods []*lab.Pod) {
	for i := range pods {
		o.Delete(pods[len(pods)-1-i])
		o.WaitWhole()
	}
}

func (o *operator) stopMasterLast() {
	o.Stop(o.RedisExcept(o.master)...)
	o.linger(time.Second)
	o.Stop(o.master)
	o.startInAnyOrder(o.Redis)
}

func (o *operator) leaveReplicaPending() {
	pending := o.shuffled(o.RedisExcept(o.master))[0]
	o.Stop(o.Pods()...)
	o.startInAnyOrder(append(o.RedisExcept(pending), o.Apps...))
	o.recovered()
	o.Start(pending)
}

func (o *operator) loseMaster() {
	o.PowerOff(o.master)
	o.recovered()
	o.Start(o.master)
}

// node picks the master every other time.
func (o *operator) node() *lab.Pod {
	node := o.shuffled(append(o.RedisExcept(o.master), o.master, o.master))[0]
	o.log("    %s", node.Name)
	return node
}

func (o *operator) loseVolume() {
	node := o.node()
	o.PowerOff(node)
	node.LoseVolume()
	o.startInAnyOrder([]*lab.Pod{node})
}

func (o *operator) crashContainer() {
	node := o.node()
	node.Redis.Kill()
	o.linger(time.Second)
	node.Redis.Start()
}
