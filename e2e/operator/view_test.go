package operator

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// One failover, seen through everything that an operator can look at.
func TestTheViewOfAFailover(t *testing.T) {
	l := newLab(t)
	f := l.ReplicaSet(2, lab.RedisOptions{Password: password}).Fleet(lab.FleetOptions{
		Env: lab.Env{"MOORING_REDIS_PASSWORD": "", "MOORING_DOWN_AFTER": "2s", "MOORING_LOG_LEVEL": "debug"},
	})
	old := f.Master()
	inURL := url.URL{Scheme: "redis", User: url.UserPassword("", password), Host: old.Addr}
	s := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": inURL.String()}})
	f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS_PASSWORD": password, "MOORING_REDIS_OTHER_PASSWORD": "hunter3"}})
	f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS_PASSWORD_FILE": l.WriteFile("password", password+"\r\n")}})
	f.WaitReady()
	waitGossip(f)

	shown := expectRun(l, s, "status", 0, "master "+old.Addr+" is up", "A failover could succeed now: 3 of 3 voters in touch, 2 needed",
		f.Nodes[1].Addr+" replica following", "mooring voter gossip, hello", f.Sidecars[1].Sentinel.Addr, "No failover since")
	watch := l.Start(lab.Command{Name: "watch", Args: []string{l.Binary(), "status", "--watch", "--http", s.HTTPAddr}})
	watch.WaitLog("master " + old.Addr + " is up")

	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 6, Pause: 20 * time.Millisecond})
	ledger.WaitProgress()
	old.Freeze()
	stayReadyUntilReplaced(l, f, old)
	master := f.WaitNewMaster(old)
	ledger.WaitProgress()
	if audit := ledger.Audit(master); !audit.Unnoticed() {
		t.Error(audit)
	}

	watch.WaitLog("master " + master.Addr + " is up")
	// A sidecar whose PING went out last can hear of the new master before it has missed the old one.
	s = slices.MaxFunc(f.Sidecars, func(a, b *lab.Sidecar) int {
		return len(a.Status().LastFailover.Steps) - len(b.Status().LastFailover.Steps)
	})
	shown += expectRun(l, s, "status", 0, old.Addr+" replica DOWN", "Last failover,", old.Addr+" -> "+master.Addr+" in ", "0 timed out")
	shown += expectRun(l, s, "status --sentinel "+f.Sidecars[1].Sentinel.Addr, 0, "master "+master.Addr+" is up")
	shown += expectRun(l, s, "doctor --sample 100ms", 1, "Replica "+old.Addr+" is down")
	checkJSON(l, expectRun(l, s, "status --json", 0), master)
	checkMetrics(l, s, master)

	if reply := l.Dial(s.Proxy.Addr).Do("AUTH", "hunter4"); !reply.IsError() {
		t.Errorf("a wrong password got %v", reply)
	}
	l.Dial(s.Sentinel.Addr).Do("AUTH", "hunter4")
	for _, s := range f.Sidecars {
		shown += s.Log() + page(l, s, "/status") + page(l, s, "/metrics") + storedState(l, s)
	}
	if before, after, found := strings.Cut(shown, "hunter"); found {
		t.Errorf("a secret is shown: …%s[hunter]%.100s", before[max(len(before)-200, 0):], after)
	}
}

// waitGossip waits until every live sidecar has all the others in gossip.
func waitGossip(f *lab.Fleet) {
	live := f.Live()
	for _, s := range live {
		s.WaitStatus("all peers in gossip", func(status lab.Status) bool {
			count := 1
			for _, peer := range status.Peers {
				if peer.InGossip {
					count++
				}
			}
			return count >= len(live)
		})
	}
}

func stayReadyUntilReplaced(l *lab.Lab, f *lab.Fleet, old *lab.Redis) {
	l.Eventually("a new master", func() (err error) {
		for _, s := range f.Sidecars {
			l.Check(answers(s, "/readyz", http.StatusOK))
			if route := s.Status().RoutesTo(); route == "" || route == old.Addr {
				err = errors.New(s.Name + " has none")
			}
		}
		return err
	})
}

func checkJSON(l *lab.Lab, text string, master *lab.Redis) {
	var status struct {
		Ready   bool
		Masters []lab.SetStatus
	}
	l.Check(json.Unmarshal([]byte(text), &status))
	if m := status.Masters[0]; !status.Ready || m.Master.Addr != master.Addr || m.LastFailover.Outcome != "switched" || len(m.LastFailover.Steps) < 2 {
		l.Fatalf("mooring status --json says %+v", status)
	}
}

func checkMetrics(l *lab.Lab, s *lab.Sidecar, master *lab.Redis) {
	text := page(l, s, "/metrics")
	expectText(l, text, fmt.Sprintf(`mooring_master_info{address=%q,master="mymaster"} 1`, master.Addr),
		`mooring_failovers_total{master="mymaster"} 1`, `mooring_voters{master="mymaster"} 3`, "mooring_replica_lag_bytes{")
	for _, name := range []string{"config_epoch", "failover_duration_seconds_sum", "commands_total", "command_duration_seconds_count"} {
		if metric(l, s, "mooring_"+name) <= 0 {
			l.Fatalf("%s is not above 0", name)
		}
	}
	// Each client had a write on its way to the frozen master, or waiting to be sent.
	if metric(l, s, "mooring_commands_held_total")+metric(l, s, "mooring_commands_replayed_total")+metric(l, s, "mooring_commands_uncertain_total") == 0 {
		l.Fatalf("no command was held, replayed or uncertain:\n%s", text)
	}
}

func storedState(l *lab.Lab, s *lab.Sidecar) (text string) {
	paths, err := filepath.Glob(filepath.Join(s.StateDir, "*"))
	l.Check(err)
	for _, path := range paths {
		content, _ := os.ReadFile(path) // A temporary file may have gone.
		text += string(content)
	}
	return text
}
