package follow

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/sentinel"
)

// A world is three nodes and three Sentinels, of which a set is told the first.
type world struct {
	*set
	t      *testing.T
	now    time.Time
	routes []sentinel.Route
	// infos and views are what each would answer; nil is silence.
	infos [3]*info
	said  [3]*view
}

func nodeAddr(i int) sentinel.Addr { return sentinel.Addr{Host: fmt.Sprint("10.0.0.", i), Port: 6379} }

func sentinelAddr(i int) sentinel.Addr {
	return sentinel.Addr{Host: fmt.Sprint("10.0.1.", i), Port: 26379}
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, now: time.Unix(1e9, 0)}
	w.set = newSet(sentinel.MasterSettings{Name: "m"}, slog.New(slog.DiscardHandler), func(r sentinel.Route) { w.routes = append(w.routes, r) })
	for i := range w.infos {
		w.infos[i] = &info{process: process{nodeAddr(i), fmt.Sprint("run", i)}, history: "h", master: i == 0, linkUp: i != 0, priority: 100}
	}
	w.tell(0, 1, 0, 1, 2)
	w.takeSeeds(map[sentinel.Addr]string{sentinelAddr(0): "redis"}, "")
	return w
}

// tell has some Sentinels name a master.
func (w *world) tell(master int, epoch uint64, sentinels ...int) {
	for _, i := range sentinels {
		v := &view{id: fmt.Sprint("id", i), claim: claim{nodeAddr(master), epoch}, quorum: 2, downAfter: time.Minute}
		for j := range 3 {
			v.nodes = append(v.nodes, listed{addr: nodeAddr(j), id: fmt.Sprint("run", j)})
			if j != i {
				v.peers = append(v.peers, listed{addr: sentinelAddr(j), id: fmt.Sprint("id", j)})
			}
		}
		w.said[i] = v
	}
}

func (w *world) askSentinel(i int) {
	if x := w.witnesses[sentinelAddr(i)]; x != nil && w.said[i] != nil {
		w.hear(x, w.said[i], w.now)
	} else if x != nil {
		w.lose(x, "it does not answer")
	}
	w.decide(w.now)
}

func (w *world) askNode(i int) {
	if n := w.nodes[nodeAddr(i)]; n != nil && w.infos[i] != nil {
		w.see(n, *w.infos[i], w.now)
	} else if n != nil {
		w.miss(n, "it does not answer")
	}
	w.decide(w.now)
}

// pass lets everybody be asked every 100 ms.
func (w *world) pass(period time.Duration) *world {
	for end := w.now.Add(period); w.now.Before(end); w.now = w.now.Add(100 * time.Millisecond) {
		for i := range 6 {
			if i < 3 {
				w.askSentinel(i)
			} else {
				w.askNode(i - 3)
			}
		}
	}
	return w
}

func (w *world) expectMaster(i int) {
	w.t.Helper()
	if w.route.Hold != "" || w.route.Master != nodeAddr(i).String() || w.route.RunID != w.infos[i].runID {
		w.t.Fatalf("the route is %+v, want node %d", w.route, i)
	}
}

func (w *world) expectHold(reason string) {
	w.t.Helper()
	if !strings.Contains(w.route.Hold, reason) {
		w.t.Fatalf("the route is %+v, want a hold for %q", w.route, reason)
	}
}

func (w *world) promote(i int) { w.infos[i].master, w.infos[i].linkUp = true, false }

func TestAnOutdatedFirstAnswerIsNotActedOn(t *testing.T) {
	w := newWorld(t)
	w.promote(1)
	w.tell(1, 2, 2)
	w.askSentinel(0)
	w.askNode(0)
	w.expectHold("asking the other Sentinels")
	w.pass(time.Second).expectMaster(1)
	if slices.ContainsFunc(w.routes, func(r sentinel.Route) bool { return r.RunID == "run0" }) {
		t.Errorf("the former master was served: %+v", w.routes)
	}
}

func TestTheNamedNodeMustBeAMaster(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	w.tell(1, 2, 1)
	w.pass(time.Second).expectHold("is a replica")
	w.promote(1)
	w.infos[1].loading = true
	w.pass(time.Second).expectHold("loading")
	w.infos[1].loading = false
	w.pass(time.Second).expectMaster(1)
	if m := w.status(w.now); m.Failovers != 1 || m.LastFailover.From != nodeAddr(0) || m.LastFailover.To != nodeAddr(1) {
		t.Errorf("got %d failovers, the last %+v", m.Failovers, m.LastFailover)
	}
}

func TestAReplacedMasterIsDrainedOnlyIfItHasSteppedDown(t *testing.T) {
	for _, steppedDown := range []bool{false, true} {
		w := newWorld(t).pass(time.Second)
		w.infos[0].master = !steppedDown
		w.promote(1)
		w.pass(time.Second).tell(1, 2, 0)
		w.pass(time.Second).expectMaster(1)
		first := slices.IndexFunc(w.routes, func(r sentinel.Route) bool { return r.RunID == "run1" })
		if before := w.routes[first-1]; before.MasterDown == steppedDown {
			t.Errorf("stepped down: %t, but the route before the switch is %+v", steppedDown, before)
		}
	}
}

func TestAFailoverThatIsStuckHoldsOnlyForAWhile(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	w.said[1].replacing = true
	w.pass(time.Second).expectHold("replacing the master")
	w.pass(replacingLimit).expectMaster(0)
}

func TestOnlyAFailoverThatIsSureToGoAheadHolds(t *testing.T) {
	for stateAndFlags, want := range map[string]bool{
		"wait_start master,failover_in_progress": true, "wait_start s_down,o_down,master": false,
		"wait_promotion s_down,o_down,master": true, "reconf_slaves master": false, " master": false,
	} {
		state, flags, _ := strings.Cut(stateAndFlags, " ")
		v, err := parseView("id", []string{"redis-0", "6379"}, map[string]string{"ip": "redis-0", "port": "6379", "config-epoch": "1", "failover-state": state, "flags": flags}, nil, nil)
		if err != nil || v.replacing != want {
			t.Errorf("%q: got %+v, %v", stateAndFlags, v, err)
		}
	}
}

func TestSentinelsThatAreBehindDoNotLeadBack(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	w.promote(1)
	w.tell(1, 2, 1, 2)
	w.pass(time.Second).expectMaster(1)
	w.said[1], w.said[2] = nil, nil
	w.pass(time.Minute).expectMaster(1)
	w.infos[1] = nil
	w.pass(time.Minute).expectHold("the master is down")
}

func TestSentinelsThatWereSetUpAnewAreBelievedInTheEnd(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	w.said = [3]*view{}
	w.pass(time.Minute).expectMaster(0)
	w.promote(2)
	w.tell(2, 0, 0, 1, 2)
	w.pass(lapseAfter / 2).expectMaster(0)
	w.pass(lapseAfter).expectMaster(2)
}

func TestStrangersAreNotBelieved(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	w.promote(1)
	w.tell(1, 99, 2)
	w.said[2].id = "of another set"
	w.pass(time.Second).expectMaster(0)

	w.said[0].claim = claim{sentinel.Addr{Host: "127.0.0.1", Port: 6379}, 99}
	w.pass(time.Second).expectMaster(0)

	w.infos[0].runID, w.infos[0].history = "stranger", "other"
	w.pass(time.Minute).expectHold("a new process")
}

func TestARestartedMasterIsConfirmedByASentinelOrAReplica(t *testing.T) {
	for name, confirm := range map[string]func(*world){
		"a Sentinel": func(w *world) { w.said[1].nodes[0].id = "again" },
		"a replica":  func(w *world) { w.said, w.infos[1].history = [3]*view{}, "new" },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t).pass(time.Second)
			w.infos[0].runID, w.infos[0].history = "again", "new"
			w.pass(time.Second).expectHold("a new process")
			confirm(w)
			w.pass(time.Second).expectMaster(0)
			if m := w.status(w.now); m.Failovers != 0 || m.LastFailover.Outcome != "recovered" {
				t.Errorf("got %d failovers, the last %+v", m.Failovers, m.LastFailover)
			}
		})
	}
}

func TestALaggingReplicaServesNoReads(t *testing.T) {
	w := newWorld(t).pass(time.Second)
	readable := func() string { return fmt.Sprint(w.route.Replicas[0].Readable, w.route.Replicas[1].Readable) }
	w.infos[0].offset, w.infos[1].offset = 100, 100
	if w.pass(2 * lagLimit); readable() != "true false" {
		t.Errorf("with one behind: %s", readable())
	}
	w.infos[2].offset = 100
	w.pass(time.Second).infos[0] = nil
	w.infos[1].linkUp, w.infos[2].linkUp = false, false
	if w.pass(time.Minute); readable() != "true true" {
		t.Errorf("without a master: %s", readable())
	}
}
