package lab

import (
	"fmt"
	"time"
)

// WaitVoters waits until each live sidecar counts exactly this many voters.
func (f *Fleet) WaitVoters(count int) {
	f.lab.Helper()
	for _, s := range f.Live() {
		s.WaitStatus(fmt.Sprint(count, " voters"), func(status Status) bool { return status.Voters == count })
	}
}

// ExpectFailover kills the master of a fleet at rest, and requires that a write
// through every live sidecar reaches a new master with the data, which it returns.
func (f *Fleet) ExpectFailover() *Redis {
	f.lab.Helper()
	old := f.WaitAgreed()
	old.Must("SET", "lab:failover", "0")
	f.WaitReplicated()
	old.Kill()
	master := f.WaitNewMaster(old)
	for _, proxy := range f.Proxies() {
		f.lab.must(proxy, []string{"INCR", "lab:failover"})
	}
	master.Client().Expect(fmt.Sprint(len(f.Live())), "GET", "lab:failover")
	return master
}

// ExpectNoPromotion requires that the nodes stay replicas for the whole period.
func (l *Lab) ExpectNoPromotion(period time.Duration, nodes ...*Redis) {
	l.Helper()
	l.Consistently("no promotion", period, func() error {
		for _, node := range nodes {
			if role := node.Info("replication")["role"]; role != "slave" {
				return fmt.Errorf("%s has the role %q", node.Addr, role)
			}
		}
		time.Sleep(5 * pollPeriod)
		return nil
	})
}

// Executed reports whether the server has run or refused a command since it started.
func (r *Redis) Executed(command string) bool {
	r.lab.Helper()
	stats := r.Info("commandstats")
	if len(stats) == 0 {
		r.lab.Fatalf("%s does not answer INFO", r.Addr)
	}
	return stats["cmdstat_"+command] != ""
}
