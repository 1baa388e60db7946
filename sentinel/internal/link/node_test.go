package link

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/health"
)

// These tests hold a real Redis to what the simulation's model takes for granted.

// probe is a running link, and its observer.
type probe struct {
	t               *testing.T
	node            *Node
	up, down        chan struct{}
	results         chan core.Result
	listening, deaf chan bool
	failure         health.Failure
	problem         string
}

func (p *probe) Up(string)                             { close(p.up) }
func (p *probe) Replied(_ core.Op, result core.Result) { p.results <- result }
func (p *probe) Listening()                            { replace(p.listening, true) }
func (p *probe) LoginRefused(string)                   {}
func (p *probe) Heard(string)                          {}
func (p *probe) NotListening(string)                   { replace(p.deaf, true) }

func (p *probe) Down(failure health.Failure, problem string) {
	p.failure, p.problem = failure, problem
	close(p.down)
}

func addrOf(r *lab.Redis) core.Addr { return core.Addr{Host: r.Host, Port: r.Port} }

func newProbe(t *testing.T, r *lab.Redis, timeout time.Duration) *probe {
	p := &probe{t: t, up: make(chan struct{}), down: make(chan struct{}), results: make(chan core.Result, 1)}
	p.listening, p.deaf = make(chan bool, 1), make(chan bool, 1)
	p.node = NewNode(t.Context(), core.Dial{Addr: addrOf(r)}, Access{ClientName: "test", Timeout: timeout}, p)
	return p
}

func connect(t *testing.T, r *lab.Redis) *probe {
	t.Helper()
	p := newProbe(t, r, 30*time.Second)
	go p.node.Run()
	select {
	case <-p.up:
	case <-p.down:
		t.Fatal("cannot connect")
	}
	return p
}

// try returns false if the link ends without an answer.
func (p *probe) try(command core.Command) (core.Result, bool) {
	p.node.Send(command)
	select {
	case result := <-p.results:
		return result, true
	case <-p.down:
		return core.Result{}, false
	}
}

func (p *probe) do(command core.Command) core.Result {
	p.t.Helper()
	result, answered := p.try(command)
	if !answered {
		p.t.Fatalf("the link ended at %+v", command)
	}
	return result
}

func pair(t *testing.T) (l *lab.Lab, master, replica *lab.Redis) {
	t.Helper()
	l = lab.New(t)
	// Without pings, a replica that has caught up stays so.
	master = l.Redis(lab.RedisOptions{Config: []string{"repl-ping-replica-period 3600"}})
	replica = l.Redis(lab.RedisOptions{ReplicaOf: master})
	replica.WaitFollows(master)
	return l, master, replica
}

func TestAChangeOfRoleFencesOffEarlierLinks(t *testing.T) {
	_, master, replica := pair(t)
	for _, change := range []core.Command{
		{Op: core.OpPark, Fence: true},
		{Op: core.OpFollow, Target: addrOf(master)},
		{Op: core.OpPromote},
		{Op: core.OpFence},
		{Op: core.OpDemote, Target: addrOf(master)},
	} {
		late := connect(t, replica)
		if result := connect(t, replica).do(change); result.Problem != "" {
			t.Fatalf("%+v: %s", change, result.Problem)
		}
		if _, answered := late.try(core.Command{Op: core.OpPromote}); answered {
			t.Errorf("a promotion from before %+v was carried out", change)
		}
	}
}

func TestAParkedReplicaKeepsItsPlaceInTheHistory(t *testing.T) {
	_, master, replica := pair(t)
	p := connect(t, replica)
	before := p.do(core.Command{Op: core.OpInfo}).Info
	parked := p.do(core.Command{Op: core.OpPark, Fence: true}).Info
	master.Must("SET", "late", "1")
	promoted := p.do(core.Command{Op: core.OpPromote}).Info
	if parked.Follows != core.ParkedAt || parked.ReplID != before.ReplID || parked.Offset != before.Offset {
		t.Errorf("parked, it says:\n%s", parked.Text)
	}
	if !promoted.Master || promoted.Keys != 0 || promoted.ReplID2 != before.ReplID || promoted.Offset2 != before.Offset {
		t.Errorf("promoted, it says:\n%s", promoted.Text)
	}
}

func TestAMasterThatHasSteppedDownTakesOnlyAnAbort(t *testing.T) {
	l, master, replica := pair(t)
	p := connect(t, master)
	var before core.Info
	l.Wait("the replica's acknowledgement", func() bool {
		before = p.do(core.Command{Op: core.OpInfo}).Info
		return before.Replicas[0].Offset == before.Offset
	})
	replica.Freeze()
	p.do(core.Command{Op: core.OpHandOver, Target: addrOf(replica), Timeout: time.Minute})
	l.Eventually("the master to step down", func() error {
		if result := p.do(core.Command{Op: core.OpInfo}); result.Info.Master || !result.Info.HandingOver {
			return fmt.Errorf("it says:\n%s", result.Info.Text)
		}
		return nil
	})
	if problem := p.do(core.Command{Op: core.OpPromote}).Problem; !strings.Contains(problem, "failing over") {
		t.Errorf("the promotion got %q", problem)
	}
	if after := p.do(core.Command{Op: core.OpAbortHandOver}).Info; !after.Master || after.ReplID2 != before.ReplID {
		t.Errorf("after the abort, it says:\n%s", after.Text)
	}
}

func TestALostSubscriptionIsReportedAndMadeAnew(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{})
	p := connect(t, redis)
	l.Wait("the subscription", func() bool { return len(p.listening) > 0 })
	<-p.listening
	redis.Must("CLIENT", "KILL", "TYPE", "pubsub")
	l.Wait("the loss and a new subscription", func() bool { return len(p.deaf) > 0 && len(p.listening) > 0 })
}

// Through 7.2, a master over maxmemory refuses to queue anything in a transaction.
func TestAMasterOverMaxmemoryIsDemotedAndFenced(t *testing.T) {
	l := lab.New(t)
	full, master := l.Redis(lab.RedisOptions{}), l.Redis(lab.RedisOptions{})
	full.Must("CONFIG", "SET", "maxmemory", "1")
	late := connect(t, full)
	if result := connect(t, full).do(core.Command{Op: core.OpDemote, Target: addrOf(master)}); result.Problem != "" || result.Info.Master {
		t.Errorf("the demotion got %q, and it says:\n%s", result.Problem, result.Info.Text)
	}
	if _, answered := late.try(core.Command{Op: core.OpPromote}); answered {
		t.Error("a promotion from before it was carried out")
	}
}

func TestFailuresAreToldApart(t *testing.T) {
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{})
	expect := func(want health.Failure, timeout time.Duration) {
		t.Helper()
		p := newProbe(t, redis, timeout)
		p.node.Run()
		if p.failure != want {
			t.Fatalf("the failure is %d (%s), want %d", p.failure, p.problem, want)
		}
	}
	redis.Client().Expect("OK", "CONFIG", "SET", "maxclients", "1")
	for range 50 { // Its last words race with the first write.
		expect(health.Full, time.Minute)
	}
	redis.Freeze()
	expect(health.Mute, 50*time.Millisecond)
	redis.Kill()
	expect(health.Refused, time.Minute)
}

func TestDroppedReplicasResumeWithoutACopy(t *testing.T) {
	l, master, replica := pair(t)
	if result := connect(t, master).do(core.Command{Op: core.OpDropReplicas}); result.Problem != "" || len(result.Info.Replicas) != 0 {
		t.Fatalf("it got %q, and says:\n%s", result.Problem, result.Info.Text)
	}
	l.Wait("the replica to resume", func() bool { return master.Info("stats")["sync_partial_ok"] == "1" })
	replica.WaitFollows(master)
}

// The stand-in has time for one answer, as a server has between two slow commands.
func TestALoginThatIsAnsweredInPartIsToldFromSilence(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			_, _ = conn.Read(make([]byte, bufferSize))
			_, _ = io.WriteString(conn, "-ERR unknown command\r\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	p := newProbe(t, &lab.Redis{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}, 2*time.Second)
	if p.node.Run(); p.failure != health.Halting {
		t.Errorf("the failure is %d (%s)", p.failure, p.problem)
	}
}
