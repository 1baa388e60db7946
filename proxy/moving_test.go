//go:build slow

package proxy

import (
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// The others may replace a master before this sidecar has called it down.
func TestSubscriberThatWritesLeavesASilentMaster(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	c.Must("HELLO", "3")
	c.Must("SUBSCRIBE", "news")
	c.Expect("1", "INCR", "n")
	r.sync()
	r.master.Freeze()
	r.send(c, "INCR n")
	r.promote(r.replicas[0])
	r.announce()
	r.expect(c, "2")
	r.master.Must("PUBLISH", "news", "m")
	r.expect(c, "[message news m]")
}

func TestSubscribersTakeTurnsWhereLinksAreShort(t *testing.T) {
	t.Parallel()
	const count, limit = 130, 200
	r := newRig(t, rigOptions{replicas: 2, config: Config{MaxLinks: limit}})
	all := map[string]*lab.Client{}
	for i := range count {
		c := r.client()
		c.Must("SUBSCRIBE", "news")
		all["channel, number "+strconv.Itoa(i)+","] = c
	}
	route := r.route()
	route.Unsteady = true
	r.setRoute(route)
	r.waitStats("the twins", func(s Stats) bool { return s.OwnLinks > count+10 })
	r.client().Expect("nil", "BLPOP", "jobs", "0.3")
	if links := r.proxy.Stats().OwnLinks; links > limit*3/4 {
		t.Errorf("%d of %d links are taken", links, limit)
	}

	old := r.handOver()
	r.replicas = append(r.replicas, old)
	publisher := r.master.Client()
	r.announce()
	var sent []string
	for i := 0; hasNewsSubscriber(old); i++ {
		sent = append(sent, strconv.Itoa(i))
		publisher.Must("PUBLISH", "news", sent[i])
	}
	r.waitSubscribers(r.master, count)
	publisher.Must("PUBLISH", "news", "last")
	r.expectNews(all, append(sent, "last")...)
}

// flood publishes numbered messages of 16 KiB, and expectFlood reads them.
func flood(publisher *lab.Client, from, to int) {
	for i := from; i < to; i++ {
		publisher.Must("PUBLISH", "news", strconv.Itoa(i)+" "+strings.Repeat("x", 16<<10))
	}
}

func (r *rig) expectFlood(c *lab.Client, from, to int) {
	r.Helper()
	for i := from; i < to; i++ {
		if got, _, _ := strings.Cut(c.Receive().Items[2].Text, " "); got != strconv.Itoa(i) {
			r.Fatalf("got message %s, want %d", got, i)
		}
	}
}

var noOutputLimit = lab.RedisOptions{Config: []string{"client-output-buffer-limit pubsub 0 0 0"}}

func TestSlowSubscriberOfTheReadPortKeepsItsBacklog(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: noOutputLimit})
	route := r.route()
	route.Replicas[0].Readable = false
	r.setRoute(route)
	c, clock, publisher := r.Dial(r.reads), r.client(), r.master.Client()
	c.Must("SUBSCRIBE", "news")
	flood(publisher, 0, 2000)
	r.sync()
	r.announce()
	clock.Must("BLPOP", "longer-than-a-move", "1.2")
	flood(publisher, 2000, 2001)
	r.expectFlood(c, 0, 2001)
	r.waitSubscribers(r.master, 0)
}

// Each long stall outlasts the wait for a cut, and together they outlast the wait for a link that lags.
func TestSlowSubscriberKeepsItsBacklogOverASlowNetwork(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c, clock, w := r.client(), r.replicas[0].Client(), r.wires[r.master]
	c.Must("SUBSCRIBE", "news")
	w.stick(fromServer, "*3\r\n$7\r\nmessage")
	for i := range 4 {
		r.master.Must("PUBLISH", "news", "m"+strconv.Itoa(i))
	}
	r.Wait("the backlog", func() bool { return w.holds("m3") })
	r.switchOver()
	for i, silence := range []string{"3.5", "3.5", "3.5", "0.2"} {
		w.releaseThrough("m" + strconv.Itoa(i) + "\r\n")
		r.expect(c, "[message news m"+strconv.Itoa(i)+"]")
		clock.Must("BLPOP", "a-stall-of-the-network", silence)
	}
	w.release()
	c.Expect("[pong ]", "PING")
}

// A subscriber that moved without its cut could have missed a message, and would be disconnected here.
func TestSubscriberWaitsForACutThatIsLateOnTheOldLink(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true, config: Config{DisconnectOnFailure: true}})
	c, w := r.client(), r.wires[r.master]
	c.Must("SUBSCRIBE", "news")
	w.stick(fromServer, "*3\r\n$7\r\nmessage")
	r.switchOver()
	r.Wait("the cut", func() bool { return w.holds(":cut") })
	r.master.Must("BLPOP", "a-stall-of-the-network", "1.5")
	w.release()
	c.Expect("[pong ]", "PING")
}

func TestSubscriberLeavesAnOldLinkThatStaysSilent(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c, w := r.client(), r.wires[r.master]
	c.Must("SUBSCRIBE", "news")
	w.stick(fromServer, "*3")
	r.switchOver()
	r.Wait("the twin", func() bool { return hasNewsSubscriber(r.master) })
	r.master.Must("PUBLISH", "news", "m")
	r.expect(c, "[message news m]")
}

func TestTwinThatFillsUpTakesOver(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: noOutputLimit, config: Config{MaxBufferedBytes: 4 << 20}})
	c := r.client()
	c.Must("SUBSCRIBE", "news")
	r.master.Freeze()
	r.promote(r.replicas[0])
	publisher := r.master.Client()
	r.announce()
	r.Wait("the move", func() bool { return hasNewsSubscriber(publisher) })
	var batch []byte
	for i := range 200 {
		batch = append(batch, lab.Encode("PUBLISH", "news", strconv.Itoa(i)+" "+strings.Repeat("x", 4<<10))...)
	}
	_, err := publisher.Conn.Write(batch)
	r.Check(err)
	r.expectFlood(c, 0, 200)
}

// On another node, that ID is a stranger's.
func TestRedirectedTrackingGetsNoTwin(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, plain, replica := r.client(), r.client(), r.replicas[0].Client()
	c.Must("CLIENT", "TRACKING", "ON", "BCAST", "REDIRECT", c.Must("CLIENT", "ID").Text)
	c.Must("SUBSCRIBE", "__redis__:invalidate")
	plain.Must("SUBSCRIBE", "news")
	replica.Must("CONFIG", "RESETSTAT")
	r.announceDown()
	r.Wait("the other's twin", func() bool { return hasNewsSubscriber(replica) })
	r.waitSubscribers(r.replicas[0], 1)
	if stats := replica.Must("INFO", "commandstats").Text; strings.Contains(stats, "tracking") {
		t.Errorf("the replica was told to redirect: %s", stats)
	}
}

func TestFormerMasterMayStopRightAfterASwitchover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{newsOnly}}})
	all := r.subscribers()
	route := r.route()
	route.Hold = "a planned switchover is under way"
	r.proxy.loop.call(func() {
		if r.proxy.loop.engine.Follow(*route.forEngine()); r.proxy.loop.engine.Settled() {
			t.Error("the proxy has settled before its subscribers have twins")
		}
	})
	r.Check(r.proxy.Settle(t.Context()))
	r.waitSubscribers(r.replicas[0], len(all))
	r.handOver().Kill()
	r.publishNews(r.master.Client(), "first")
	r.announce()
	r.expectNews(all, "first")
}
