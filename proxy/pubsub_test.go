package proxy

import (
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"mooring/internal/lab"
)

const newsOnly = "user reader on >pw resetchannels &news &n* +@all"

// subscribers returns one of each kind, who all hear what publishNews publishes.
func (r *rig) subscribers() map[string]*lab.Client {
	all := map[string]*lab.Client{}
	for name, commands := range map[string][]string{
		"channel":      {"SUBSCRIBE news"},
		"pattern":      {"HELLO 3", "PSUBSCRIBE n*"},
		"few channels": {"AUTH reader pw", "SUBSCRIBE news"},
		"shard":        {"SSUBSCRIBE news"},
	} {
		if name != "shard" || r.Server().AtLeast(7, 0) {
			all[name] = r.client()
			for _, command := range commands {
				all[name].Must(strings.Fields(command)...)
			}
		}
	}
	return all
}

func (r *rig) publishNews(through *lab.Client, messages ...string) {
	for _, message := range messages {
		through.Must("PUBLISH", "news", message)
		if r.Server().AtLeast(7, 0) {
			through.Must("SPUBLISH", "news", message)
		}
	}
}

func (r *rig) expectNews(all map[string]*lab.Client, messages ...string) {
	r.Helper()
	for name, c := range all {
		for _, want := range messages {
			if got := c.Receive(); got.Items[len(got.Items)-1].Text != want {
				r.Fatalf("the subscriber to a %s got %s, want the message %s", name, got, want)
			}
		}
	}
}

func (r *rig) waitSubscribers(node *lab.Redis, count int) {
	r.Helper()
	r.Wait(strconv.Itoa(count)+" subscribers on "+node.Addr, func() bool {
		list := node.Must("CLIENT", "LIST", "TYPE", "pubsub").Text
		listeners := strings.Count(list, "flags=Pt")
		return strings.Count(list, "\n")-listeners == count
	})
}

// hasNewsSubscriber asks a node, or a client of one.
func hasNewsSubscriber(node interface{ Must(...string) lab.Reply }) bool {
	return strings.Contains(node.Must("PUBSUB", "CHANNELS").String(), "news")
}

func TestSwitchoverMissesAndDoublesNoMessage(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{newsOnly}}})
	all := r.subscribers()
	for round := range 3 {
		// Another sidecar is quicker to find the new master, and publishes before this one has moved.
		old := r.handOver()
		publisher := r.master.Client()
		r.publishNews(publisher, "early", "early")
		others := r.replicas
		r.replicas = append(r.replicas, old)
		r.announce()
		var sent []string
		for i := 0; i < 20 || hasNewsSubscriber(old); i++ {
			sent = append(sent, strconv.Itoa(round*1_000_000+i))
			r.publishNews(publisher, sent[i])
		}
		r.waitSubscribers(old, 0)
		r.publishNews(publisher, "last")
		r.expectNews(all, append(append([]string{"early", "early"}, sent...), "last")...)
		for _, node := range others {
			r.repoint(node)
		}
		r.sync()
	}
	all["channel"].Expect("[subscribe more 2]", "SUBSCRIBE", "more")
}

func TestSwitchoverCountsIdenticalMessages(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.client()
	c.Must("SUBSCRIBE", "news")
	old := r.handOver()
	r.replicas = append(r.replicas, old)
	var stop atomic.Bool
	publisher, sent := r.master.Client(), make(chan int)
	go func() {
		count := 0
		for ; !stop.Load(); count++ {
			publisher.Do("PUBLISH", "news", "same")
		}
		sent <- count
	}()
	r.expect(c, "[message news same]")
	r.announce()
	r.waitSubscribers(old, 0)
	stop.Store(true)
	count := <-sent
	r.master.Must("PUBLISH", "news", "last")
	for range count - 1 {
		r.expect(c, "[message news same]")
	}
	r.expect(c, "[message news last]")
}

func TestSubscribersHearANewMasterFromItsFirstMessage(t *testing.T) {
	t.Parallel()
	for name, warn := range map[string]func(*rig){
		"killed":  func(r *rig) { r.master.Kill() },
		"frozen":  func(r *rig) { r.master.Freeze(); r.announceDown() },
		"cut off": func(r *rig) { route := r.route(); route.Unsteady = true; r.setRoute(route) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{newsOnly}}})
			all := r.subscribers()
			warn(r)
			for _, node := range r.replicas {
				r.waitSubscribers(node, len(all))
			}
			if name == "cut off" {
				r.publishNews(r.master.Client(), "on both links")
				r.expectNews(all, "on both links")
				r.sync()
				r.announceDown()
			}
			r.promote(r.replicas[1])
			publisher := r.master.Client()
			r.publishNews(publisher, "first", "second")
			r.announce()
			r.publishNews(publisher, "third")
			r.expectNews(all, "first", "second", "third")
			r.waitSubscribers(r.replicas[0], 0)
		})
	}
}

func TestFalseAlarmLeavesSubscribersWhereTheyAre(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{newsOnly}}})
	all, publisher := r.subscribers(), r.master.Client()
	r.announceDown()
	r.waitSubscribers(r.replicas[0], len(all))
	r.publishNews(publisher, "during")
	r.announce()
	r.waitSubscribers(r.replicas[0], 0)
	r.publishNews(publisher, "after")
	r.expectNews(all, "during", "after")
}

func TestExpiryIsAnnouncedAcrossASwitchover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{"notify-keyspace-events Ex"}}})
	c := r.client()
	c.Must("SUBSCRIBE", "__keyevent@0__:expired")
	route := r.route()
	route.Hold = "a planned switchover is under way"
	r.setRoute(route)
	r.waitSubscribers(r.replicas[0], 1)
	r.replicas = append(r.replicas, r.handOver())
	r.master.Must("SET", "session", "v", "PX", "1")
	r.waitValue(r.master, "session", "nil")
	r.announce()
	r.expect(c, "[message __keyevent@0__:expired session]")
}

func TestReadPortSubscriberMovesWithoutAGap(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, replica := r.Dial(r.reads), r.replicas[0]
	c.Must("SUBSCRIBE", "news")
	r.replicas = nil
	r.announce()
	count := 0
	for ; count < 20 || hasNewsSubscriber(replica); count++ {
		r.master.Must("PUBLISH", "news", strconv.Itoa(count))
	}
	for i := range count {
		r.expect(c, "[message news "+strconv.Itoa(i)+"]")
	}
	c.Expect("[pong ]", "PING")
}

func TestOnlyASubscriberThatMayHaveMissedAMessageIsDisconnected(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, config: Config{DisconnectOnFailure: true}})
	c, old := r.client(), r.master
	c.Must("SUBSCRIBE", "news")
	r.switchOver()
	r.waitSubscribers(old, 0)
	c.Expect("[pong ]", "PING")

	r.sync()
	r.master.Kill()
	r.replaceMaster()
	r.expectClosed(c)
}

func TestSubscribersLinksAreUsedAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c, admin := r.writer(), r.master.Client()
	before := dials(admin)
	for i := range 100 {
		channel := "result-" + strconv.Itoa(i)
		c.Must("SUBSCRIBE", channel)
		admin.Expect("1", "PUBLISH", channel, "done")
		r.expect(c, "[message "+channel+" done]")
		c.Must("UNSUBSCRIBE", channel)
		admin.Expect("0", "PUBLISH", channel, "late")
	}
	if count := dials(admin) - before; count > 10 {
		t.Errorf("100 subscriptions in turn took %d new connections", count)
	}

	c.Must("SUBSCRIBE", "left")
	c.Close()
	r.Wait("a departed client's subscription to end", func() bool { return admin.Must("PUBLISH", "left", "m").Int() == 0 })
}

// A command that had to wait for a dial or a login would be overtaken by its application's next one.
func TestLinkIsReadyForACommandThatIsNotAwaited(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	r.writer()
	admin := r.master.Client()
	for i := range 6 {
		admin.Must("CONFIG", "RESETSTAT")
		c, name := r.client(), "name"+strconv.Itoa(i)
		r.Wait("the login, before any command", func() bool { return strings.Contains(admin.Must("INFO", "commandstats").Text, "cmdstat_auth") })
		r.waitStats("a spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
		r.send(c, []string{"SUBSCRIBE " + name, "XREAD BLOCK 0 STREAMS " + name + " $"}[i%2])
		r.waitStats("its link", func(s Stats) bool { return s.OwnLinks == i+1 })
		r.proxy.loop.call(func() {
			if f := r.proxy.loop.engine.Figures(); f.OtherLinks+f.Dials < 2 {
				t.Errorf("no spare link is on its way: %+v", f)
			}
		})
	}
}

// A full resync delivers no message, so the old link reaches the cut without them.
func TestFormerMasterThatResyncedHidesNoMessage(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, old := r.client(), r.master
	c.Must("SUBSCRIBE", "news")
	route := r.route()
	route.Unsteady = true
	r.setRoute(route)
	r.waitSubscribers(r.replicas[0], 1)
	old.Must("PUBLISH", "news", "before")
	r.expect(c, "[message news before]")
	r.sync()

	r.promote(r.replicas[0])
	old.Must("SET", "diverged", "1")
	r.master.Must("PUBLISH", "news", "meanwhile")
	old.Follow(r.master)
	r.announce()
	r.waitSubscribers(old, 0)
	r.master.Must("PUBLISH", "news", "after")
	r.expect(c, "[message news meanwhile]", "[message news after]")
}

func TestTwinKeepsALargeMessageBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, large := r.client(), strings.Repeat("x", 1<<20)
	c.Must("SUBSCRIBE", "news")
	r.master.Kill()
	r.announceDown()
	r.waitSubscribers(r.replicas[0], 1)
	r.promote(r.replicas[0])
	r.master.Must("PUBLISH", "news", large)
	r.announce()
	r.master.Must("PUBLISH", "news", "last")
	if got := c.Receive().Items[2].Text; got != large {
		t.Fatalf("got a message of %d bytes, want %d", len(got), len(large))
	}
	r.expect(c, "[message news last]")
}
