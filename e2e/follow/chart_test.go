//go:build slow || once

package follow

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

const (
	name                            = lab.MasterName
	redisPassword, sentinelPassword = "redis $ecret", "sentinel $ecret"
)

// A release is what the common Helm charts install: three nodes and three Sentinels, with
// a password on each port, announced names, a down-after of a minute and no FLUSHALL.
type release struct {
	*lab.Fleet
	lab       *lab.Lab
	server    string
	sentinels []*lab.RedisSentinel
}

func install(t *testing.T, server string) *release {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(2, lab.RedisOptions{Server: server, Password: redisPassword, Config: []string{
		"replica-announce-ip localhost", `rename-command FLUSHALL ""`, `rename-command FLUSHDB ""`, "min-replicas-to-write 1",
	}})
	r := &release{lab: l, server: server, Fleet: set.Fleet(lab.FleetOptions{})}
	r.startSentinels(set.Nodes[0])
	return r
}

func (r *release) startSentinels(master *lab.Redis) {
	r.sentinels = nil
	for range 3 {
		r.sentinels = append(r.sentinels, r.lab.RedisSentinel(lab.SentinelOptions{Server: r.server, Password: sentinelPassword, Config: []string{
			"sentinel resolve-hostnames yes", "sentinel announce-hostnames yes", "sentinel announce-ip localhost",
			fmt.Sprintf("sentinel monitor %s localhost %d 2", name, master.Port),
			fmt.Sprintf("sentinel auth-pass %s %q", name, redisPassword),
			"sentinel down-after-milliseconds " + name + " 60000",
			// The charts have three minutes, and a split vote would cost the test twice that.
			"sentinel failover-timeout " + name + " 5000",
		}}))
	}
	for _, s := range r.sentinels {
		r.lab.WaitWatching(s.Endpoint, 2, 2)
		r.lab.Wait("the Sentinel to have looked at each replica", func() bool {
			return strings.Count(s.Must("SENTINEL", "REPLICAS", name).String(), "master-link-status ok") == 2
		})
	}
}

// follower starts a sidecar that is told of one Sentinel only.
func (r *release) follower(env lab.Env) *lab.Sidecar {
	s := r.AddSidecar(lab.SidecarOptions{ReadPort: true, Env: lab.Following(r.sentinels[0].Addr).With(lab.Env{
		"MOORING_SENTINEL_PASSWORD": sentinelPassword,
	}).With(env)})
	s.WaitStatus("the whole set", func(status lab.Status) bool {
		answering := 0
		for _, peer := range status.Peers {
			if peer.Confirmed {
				answering++
			}
		}
		return status.RoutesTo() != "" && answering == 3 && status.Proxy.Listeners == 2
	})
	return s
}

func (r *release) onEverySentinel(args ...string) {
	for _, s := range r.sentinels {
		s.Must(args...)
	}
}

func (r *release) setDownAfter(downAfter time.Duration) {
	r.onEverySentinel("SENTINEL", "SET", name, "down-after-milliseconds", strconv.FormatInt(downAfter.Milliseconds(), 10))
}

func (r *release) ledger() *lab.Ledger {
	g := r.lab.Ledger(lab.LedgerOptions{Through: r.Proxies(), Clients: 4, Pause: 10 * time.Millisecond})
	g.WaitProgress()
	return g
}

// expectRun ignores how the output is spaced and wrapped, and waits for the sidecar to see what is wanted.
func expectRun(l *lab.Lab, s *lab.Sidecar, args string, wantCode int, wants ...string) {
	l.Helper()
	l.Eventually("mooring "+args+" to say "+wants[0], func() error {
		output, code := s.Run(strings.Fields(args)...)
		for _, want := range wants {
			if code != wantCode || !strings.Contains(strings.Join(strings.Fields(output), " "), want) {
				return fmt.Errorf("want exit code %d and %q, got %d and:\n%s", wantCode, want, code, output)
			}
		}
		return nil
	})
}
