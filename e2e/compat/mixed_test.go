package compat_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func ledger(l *lab.Lab, through ...lab.Endpoint) *lab.Ledger {
	g := l.Ledger(lab.LedgerOptions{Through: through, Clients: 4, Pause: 20 * time.Millisecond})
	g.WaitProgress()
	return g
}

func expectUnnoticed(l *lab.Lab, g *lab.Ledger, master *lab.Redis) {
	l.Helper()
	g.WaitProgress()
	if report := g.Audit(master); !report.Unnoticed() {
		l.Errorf("the proxy's clients: %s", report)
	}
}

// The leader needs every vote here, so each kind is seen to vote for the other.
func TestMixedFleetsFailOver(t *testing.T) {
	t.Parallel()
	for _, programs := range [][]program{
		{mooring, redisSentinel, redisSentinel},
		{redisSentinel, redisSentinel, mooring},
		{mooring, mooring, redisSentinel},
		{redisSentinel, mooring, mooring},
	} {
		t.Run(fmt.Sprintf("%s leads %s and %s", programs[0], programs[1], programs[2]), func(t *testing.T) {
			t.Parallel()
			l := lab.New(t)
			master, replicas := nodes(l, 2, lab.RedisOptions{})
			var fleet []*watcher
			var proxies []lab.Endpoint
			for i, quorum := range []int{3, neverLeads, neverLeads} {
				w := prepare(l, monitor(name, master, quorum), "requirepass shared").withProxy()
				w.Password = "shared"
				if fleet = append(fleet, w.start(programs[i])); w.program == mooring {
					proxies = append(proxies, w.proxy)
				}
			}
			waitReady(name, 2, fleet...)
			events, g := fleet[0].listen(), ledger(l, proxies...)

			master.Kill()
			events.wait("+elected-leader")
			waitMaster(name, replicas[0], fleet...)
			replicas[1].WaitFollows(replicas[0])
			master.RestartEmpty()
			master.WaitFollows(replicas[0])
			expectUnnoticed(l, g, replicas[0])
			for _, w := range fleet {
				if got, want := w.field(name, "config-epoch"), fleet[0].field(name, "config-epoch"); got != want || got == "0" {
					t.Errorf("%s has epoch %s and the leader %s", w.Name, got, want)
				}
			}
		})
	}
}

func TestASidecarFollowsRedisSentinelsManualFailoverAndLeadsTheNext(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 1, lab.RedisOptions{})
	fleet := []*watcher{prepare(l, monitor(name, master, 2)).start(redisSentinel), prepare(l, monitor(name, master, 2)).start(redisSentinel)}
	sidecar := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": replicas[0].Addr, "MOORING_DOWN_AFTER": "1s"}})
	own := &watcher{Process: sidecar.Process, Endpoint: sidecar.Sentinel, lab: l}
	fleet = append(fleet, own)
	follower := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": master.Addr, "MOORING_VOTER": "false"}})
	waitReady(name, 1, fleet...)
	g := ledger(l, sidecar.Proxy, follower.Proxy)

	events := fleet[0].listen()
	fleet[0].must("SENTINEL", "FAILOVER", name)
	events.wait("+switch-master")
	waitMaster(name, replicas[0], fleet...)
	master.WaitFollows(replicas[0])
	expectUnnoticed(l, g, replicas[0])

	waitReady(name, 1, fleet...)
	replicas[0].Must("FLUSHALL")
	g = ledger(l, sidecar.Proxy, follower.Proxy)
	own.must("SENTINEL", "FAILOVER", name, "COORDINATED")
	waitMaster(name, master, fleet...)
	g.WaitProgress()
	if report := g.Audit(master); !report.Flawless() {
		t.Errorf("the proxy's clients: %s", report)
	}
}

// identity is what has to survive a change of program.
func (w *watcher) identity() []string {
	facts := []string{w.id(), w.MasterAddr(), w.field(name, "config-epoch"), w.field(name, "quorum"), w.field(name, "parallel-syncs")}
	facts = slices.Concat(facts, w.list("SENTINELS", name, "runid"), w.list("SENTINELS", name, "port"), w.list("REPLICAS", name, "name"))
	facts = append(facts, w.must("SENTINEL", "CONFIG", "GET", "announce-ip").String(), w.must("ACL", "USERS").String())
	// The epochs of a process show only in what it writes.
	w.must("SENTINEL", "FLUSHCONFIG")
	for _, line := range slices.Sorted(strings.Lines(w.confText())) {
		if strings.HasPrefix(line, "sentinel current-epoch") || strings.HasPrefix(line, "sentinel leader-epoch") {
			facts = append(facts, line)
		}
	}
	return facts
}

// swap stops a watcher and starts the other program on its file. Redis and the
// peers are frozen meanwhile, if given, so that all it knows comes from the file.
func (w *watcher) swap(to program, frozen ...*lab.Process) {
	w.lab.Helper()
	before := w.identity()
	if code := w.Stop(); code != 0 {
		w.lab.Fatalf("%s ended with %d", w.Name, code)
	}
	for _, p := range frozen {
		p.Freeze()
		defer p.Thaw()
	}
	if after := w.start(to).identity(); !slices.Equal(before, after) {
		w.lab.Fatalf("before %s:\n%q\nafter:\n%q\n%s", to, before, after, w.confText())
	}
}

// This follows the page on moving from Redis Sentinel, there and back, with a failover at each end.
func TestAFleetMovesOverOneProcessAtATimeAndBack(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 1, lab.RedisOptions{})
	var fleet []*watcher
	for _, quorum := range []int{3, neverLeads, neverLeads} {
		fleet = append(fleet, prepare(l, "# Ask the storage team first.", monitor(name, master, quorum)).start(redisSentinel))
	}
	current, spare := master, replicas[0]
	failOver := func() {
		t.Helper()
		waitReady(name, 1, fleet...)
		current.Kill()
		waitMaster(name, spare, fleet...)
		current.RestartEmpty()
		current.Follow(spare)
		current, spare = spare, current
		waitReady(name, 1, fleet...)
	}
	failOver()

	for i, to := range []program{mooring, redisSentinel} {
		w := fleet[2]
		w.must("SENTINEL", "SET", name, "parallel-syncs", fmt.Sprint(2+i))
		w.must("SENTINEL", "CONFIG", "SET", "announce-ip", "127.0.0.1")
		rules := []string{"on", `>a "b"`, "+sentinel|masters"}
		if l.Server().AtLeast(7, 0) {
			rules = append(rules, "(+ping", "&x)")
		}
		w.must(append([]string{"ACL", "SETUSER", fmt.Sprint("user", i)}, rules...)...)
		w.swap(to, fleet[0].Process, fleet[1].Process)
		waitReady(name, 1, fleet...)
		fleet[0].swap(to)
		waitReady(name, 1, fleet...)
		if to == mooring {
			// With no Redis Sentinel left, a majority would at once settle any election that one had left open.
			fleet[1].swap(to, fleet[0].Process, fleet[2].Process)
		} else {
			fleet[1].swap(to)
		}
		failOver()
	}
	l.Connect(fleet[2].Endpoint).Expect("OK", "AUTH", "user1", `a "b"`)
	if text := fleet[0].confText(); strings.Count(text, "# Ask the storage team first.") != 1 || !strings.Contains(text, "# mooring-state") {
		t.Errorf("the file has become:\n%s", text)
	}
}

func TestRedisSentinelTakesTheSeatOfAMooringProcess(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 1, lab.RedisOptions{})
	access := fromManual("user peer ") + `
		user default off
		user admin on >admin allchannels +@all
		sentinel sentinel-user peer
		sentinel sentinel-pass password`
	var fleet []*watcher
	for _, quorum := range []int{3, neverLeads, neverLeads} {
		w := prepare(l, monitor(name, master, quorum), access)
		w.User, w.Password, w.env = "admin", "admin", lab.Env{"MOORING_FORGET_AFTER": "1s"}
		fleet = append(fleet, w.start(mooring))
	}
	waitReady(name, 1, fleet...)
	fleet[2].swap(redisSentinel)
	waitReady(name, 1, fleet...)
	master.Kill()
	waitMaster(name, replicas[0], fleet...)

	// Though its ID was once Mooring's, only RESET drops it now.
	events := fleet[0].listen()
	fleet[2].Kill()
	events.wait("+sdown sentinel")
	l.Consistently("the dead Redis Sentinel to count", 6*time.Second, func() error {
		if peers := fleet[0].field(name, "num-other-sentinels"); peers != "2" {
			return fmt.Errorf("there are %s peers", peers)
		}
		return nil
	})
	for _, w := range fleet[:2] {
		w.must("SENTINEL", "SET", name, "quorum", "2")
		w.must("SENTINEL", "RESET", name)
		l.Wait(w.Name+" to find its live peer again", func() bool { return all(w.list("SENTINELS", name, "flags"), "sentinel", 1) })
	}
	waitReady(name, 0, fleet[:2]...)
}
