package link

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
	"mooring/sentinel/internal/core"
)

// These tests hold a real Redis to what the simulation's model takes for granted.

// probe is a running link, and its observer.
type probe struct {
	t               *testing.T
	node            *Node
	up, down        chan struct{}
	results         chan core.Result
	listening, deaf chan bool
}

func (p *probe) Up(string)                             { close(p.up) }
func (p *probe) Down(bool, string)                     { close(p.down) }
func (p *probe) Replied(_ core.Op, result core.Result) { p.results <- result }
func (p *probe) Listening()                            { replace(p.listening, true) }
func (p *probe) Heard(string)                          {}
func (p *probe) NotListening(string)                   { replace(p.deaf, true) }

func addrOf(r *lab.Redis) core.Addr { return core.Addr{Host: r.Host, Port: r.Port} }

func connect(t *testing.T, r *lab.Redis) *probe {
	t.Helper()
	p := &probe{t: t, up: make(chan struct{}), down: make(chan struct{}), results: make(chan core.Result, 1)}
	p.listening, p.deaf = make(chan bool, 1), make(chan bool, 1)
	p.node = NewNode(t.Context(), core.Dial{Addr: addrOf(r)}, Access{ClientName: "test", Timeout: 30 * time.Second}, p)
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
