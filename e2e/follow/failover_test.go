//go:build slow

package follow

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestAClientStaysConnectedThroughACrash(t *testing.T) {
	r := install(t, "")
	l, s := r.lab, r.follower(nil)
	expectRun(l, s, "status", 0, "3 of 3 Sentinels in touch", "follower", "replica following",
		"A crash: commands wait for the Sentinels' down-after of 1m0s", "A switchover:", "With Mooring's own voting:")
	expectRun(l, s, "doctor --sample 10ms", 0, "It follows the Sentinels", "A crash:", "With Mooring's own voting:", "No problem found")
	expectRun(l, s, "failover", 1, "SENTINEL FAILOVER mymaster")
	r.setDownAfter(2 * time.Second)

	client, subscriber, reader := s.Client(), s.Client(), l.Connect(s.Reads)
	client.Expect("OK", "SELECT", "3")
	client.Expect("OK", "SET", "k", "v")
	subscriber.Must("SUBSCRIBE", "news")
	l.Wait("reads to go to a replica", func() bool { return reader.Must("ROLE").Items[0].Text == "slave" })
	g, old := r.ledger(), r.Master()
	r.WaitReplicated()

	// The only Sentinel that the sidecar was told of goes too, as it does with its pod.
	r.sentinels[0].Kill()
	old.Kill()
	master := r.WaitNewMaster(old)
	g.WaitProgress()
	client.Expect("v", "GET", "k")
	reader.Expect("PONG", "PING")
	l.Wait("the subscription to have moved", func() bool { return client.Must("PUBLISH", "news", "hello").Int() == 1 })
	if message := subscriber.Receive().Strings(); message[len(message)-1] != "hello" {
		t.Errorf("the subscriber got %q", message)
	}
	report := g.Audit(master)
	if t.Log(report); !report.Unnoticed() {
		t.Error(report)
	}
	expectRun(l, s, "status", 0, "is up, epoch", "Last failover", "the master is down", "the master is now localhost:"+strconv.Itoa(master.Port))
}

func TestAStopHookLosesNoWrite(t *testing.T) {
	r := install(t, "")
	s := r.follower(nil)
	g, old := r.ledger(), r.Master()

	old.Must("CLIENT", "PAUSE", "22000", "WRITE")
	r.sentinels[1].Must("SENTINEL", "FAILOVER", name)
	master := r.WaitNewMaster(old)
	// The writes that the pause holds must not wait for it to end, nor be acknowledged when it does.
	g.WaitProgress()
	old.Must("CLIENT", "UNPAUSE")
	old.Stop()
	g.WaitProgress()
	report := g.Audit(master)
	if t.Log(report, s.Status().LastFailover); !report.Unnoticed() || report.Lost > 0 {
		t.Error(report)
	}
}

func TestNoWriteGoesToAMasterThatIsBeingReplaced(t *testing.T) {
	r := install(t, "")
	s := r.follower(nil)
	client, old, replicas := s.Client(), r.Master(), r.Replicas()
	client.Expect("1", "INCR", "n")
	r.WaitReplicated()

	// Frozen, the replicas keep the failover open for as long as the test needs.
	for _, replica := range replicas {
		replica.Freeze()
	}
	r.sentinels[2].Must("SENTINEL", "FAILOVER", name)
	s.WaitStatus("a hold", func(status lab.Status) bool { return strings.Contains(status.Hold, "replacing the master") })
	client.Send("INCR", "n")
	for _, replica := range replicas {
		replica.Thaw()
	}
	if reply := client.Receive(); reply.Text != "2" {
		t.Fatalf("the write got %s", reply)
	}
	r.WaitNewMaster(old).Client().Expect("2", "GET", "n")
}

func TestItServesWhileTheSentinelsAreAwayAndFollowsNewOnes(t *testing.T) {
	r := install(t, "")
	l, s := r.lab, r.follower(nil)
	first := r.Master()
	r.sentinels[0].Must("SENTINEL", "FAILOVER", name)
	second := r.WaitNewMaster(first)
	g := r.ledger()

	seed := r.sentinels[0].Port
	for _, sentinel := range r.sentinels {
		sentinel.Kill()
	}
	expectRun(l, s, "doctor --sample 10ms", 1, "No Sentinel is in touch", "The master localhost:")
	expectRun(l, s, "health", 0, "ready")
	g.WaitProgress()
	if report := g.Audit(second); !report.Flawless() {
		t.Error(report)
	}

	// An operator puts the set in order, and starts a Sentinel that knows nothing of the epochs before.
	for _, node := range r.Nodes {
		if node != second {
			node.Follow(second)
		}
	}
	first.Must("REPLICAOF", "NO", "ONE")
	second.Follow(first)
	l.RedisSentinel(lab.SentinelOptions{Master: first, Port: seed, Password: sentinelPassword})
	s.Client().Expect("OK", "SET", "k", "v")
	first.Client().Expect("v", "GET", "k")
}

// Followers stay as they are while their Sentinels are replaced by Mooring.
func TestItFollowsMooringsOwnVoters(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	f := l.Fleet(lab.FleetOptions{})
	voter, old := f.Sidecars[0], f.Master()
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Following(voter.Sentinel.Addr)})
	s.WaitStatus("the whole set", func(status lab.Status) bool { return status.RoutesTo() != "" && status.Proxy.Listeners == 2 })
	g := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{s.Proxy}, Clients: 4, Pause: 10 * time.Millisecond})
	g.WaitProgress()
	expectRun(l, voter, "failover --from "+old.Addr, 0, "master of")
	master := f.WaitNewMaster(old)
	s.WaitMaster(master)
	g.WaitProgress()
	if report := g.Audit(master); !report.Unnoticed() || report.Lost > 0 {
		t.Error(report)
	} else {
		t.Log(report)
	}
}
