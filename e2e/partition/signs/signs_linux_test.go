//go:build once

package signs

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	redisv8 "github.com/go-redis/redis/v8"

	"mooring/internal/lab"
)

// These tests take turns: their subject is the default timing, which a starved machine does not keep.

func TestImpatientClientsOutlastALostMachine(t *testing.T) {
	s := newSite(t, nil)
	clients := map[string]*redisv8.Options{
		"defaults":   {},
		"like Jedis": {ReadTimeout: 2 * time.Second, MaxRetries: -1},
	}
	var running sync.WaitGroup
	var stop atomic.Bool
	defer running.Wait()
	defer stop.Store(true)
	sent := map[string]*atomic.Int64{}
	for name, options := range clients {
		through := s.Sidecars[len(sent)].Proxy
		options.Dialer = func(_ context.Context, network, _ string) (net.Conn, error) {
			return through.Dial(network, through.Addr)
		}
		client, count := redisv8.NewClient(options), new(atomic.Int64)
		sent[name] = count
		running.Go(func() {
			defer client.Close()
			for !stop.Load() {
				if got, err := client.RPush(t.Context(), name, count.Load()).Result(); err != nil || got > count.Add(1) {
					t.Errorf("%s: write %d got %d, %v", name, count.Load(), got, err)
					return
				}
				time.Sleep(10 * time.Millisecond)
			}
		})
	}
	waitProgress := func() {
		for name, count := range sent {
			before := count.Load()
			s.lab.Wait(name+" to write", func() bool { return t.Failed() || count.Load() > before+5 })
		}
	}
	waitProgress()

	old := s.Master()
	s.loseBetweenWrites(old)
	master := s.WaitNewMaster(old)
	waitProgress()
	stop.Store(true)
	running.Wait()
	for name := range clients {
		seen := map[string]bool{}
		for _, item := range master.Must("LRANGE", name, "0", "-1").Items {
			if seen[item.Text] {
				t.Errorf("%s: write %s was doubled", name, item.Text)
			}
			seen[item.Text] = true
		}
	}
}

// loseBetweenWrites cuts a machine off while no write is between its replication and its reply. Such a one gets -UNCERTAIN.
func (s site) loseBetweenWrites(node *lab.Redis) {
	node.Must("CLIENT", "PAUSE", "60000", "WRITE")
	s.net.Isolate(node.Place)
	node.Must("CLIENT", "UNPAUSE")
}

func TestSilentMachineIsNotGivenDownAfter(t *testing.T) {
	s := newSite(t, lab.Env{"MOORING_DOWN_AFTER": "1h", "MOORING_UNREACHABLE_AFTER": "500ms"})
	old := s.Master()

	// The machine of a frozen master acknowledges, also when it can take no more connections.
	s.endure(func(watch func(time.Duration)) {
		old.Freeze()
		for {
			conn, err := old.Place.Dial("tcp", old.Addr)
			if err != nil {
				break
			}
			defer conn.Close()
		}
		watch(time.Second)
		old.Thaw()
	})

	s.net.Isolate(old.Place)
	s.WaitNewMaster(old)
	s.Sidecars[0].WaitLog("its machine acknowledges nothing")
}

func TestSidecarCutOffWithTheMasterHoldsWithoutWaitingForDownAfter(t *testing.T) {
	s := newSite(t, lab.Env{"MOORING_DOWN_AFTER": "1h"})
	master, cutOff := s.Master(), s.Sidecars[0]
	ledger := s.ledger(cutOff.Proxy)

	// With the voters in reach, writes go on although no replica gets them.
	s.net.Isolate(s.Replicas()[0].Place, s.Replicas()[1].Place)
	for range 30 {
		ledger.WaitProgress()
	}
	s.net.Heal()
	s.WaitReplicated()
	for range 10 {
		ledger.WaitProgress()
	}

	s.net.Isolate(master.Place, cutOff.Place)
	cutOff.WaitStatus("the sidecar to hold", func(status lab.Status) bool { return strings.Contains(status.Hold, "cut off") })
	s.net.Heal()
	ledger.WaitProgress()
	if report := ledger.Audit(master); !report.Flawless() {
		t.Error(report)
	}
}

func TestBlackoutsAndASlowScriptCauseNoFailover(t *testing.T) {
	s := newSite(t, nil)
	master := s.Master()
	s.endure(func(watch func(time.Duration)) {
		for range 2 {
			s.net.Blackout(500*time.Millisecond, master.Place)
			watch(2 * time.Second)
		}
		const spin = `local function now() local t = redis.call('TIME') return t[1] * 1000 + t[2] / 1000 end
			local finish = now() + ARGV[1] while now() < finish do end`
		s.Sidecars[0].Client().Must("EVAL", spin, "0", "2000")
		watch(500 * time.Millisecond)
	})
}

func TestDistantNodesAreServedAndReplaced(t *testing.T) {
	s := newSite(t, nil)
	s.net.Stretch(100 * time.Millisecond)
	s.endure(func(watch func(time.Duration)) { watch(5 * time.Second) })
	for _, sidecar := range s.Sidecars {
		if strings.Contains(sidecar.Log(), "is down") {
			t.Errorf("%s has called a node down", sidecar.Name)
		}
	}

	old := s.Master()
	s.net.Isolate(old.Place)
	s.WaitNewMaster(old)
}
