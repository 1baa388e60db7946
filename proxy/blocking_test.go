package proxy

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestMoveThatReplicatedIsNotRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	busy, idle, w := r.writer(), r.client(), r.wires[r.master]
	r.send(busy, "BLMOVE q working LEFT LEFT 0")
	r.send(idle, "BLMOVE other working LEFT LEFT 0")
	r.waitBlocked(2)
	r.pushJobsAndLoseTheReply(w)
	faults["kill"](r)

	r.expect(busy, "-UNCERTAIN")
	busy.Expect("[job2]", "LRANGE", "q", "0", "-1")
	r.master.Must("RPUSH", "other", "job3")
	r.expect(idle, "job3")
}

func TestPopOlderThanTheListenersIsRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	r.send(c, "BLPOP jobs 0")
	r.waitBlocked(1)
	r.renewListener(r.replicas[0])
	faults["kill"](r)
	r.master.Must("RPUSH", "jobs", "job")
	r.expect(c, "[jobs job]")
}

func TestPopsTimeOutWhileTheMasterIsFrozen(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	c.Must("BRPOP", "q", "0.01")
	r.master.Freeze()
	// The route stays as it is, so only the proxy's own clock can answer these.
	c.Expect("nil", "BRPOP", "q", "0.1")
	c.Expect("nil", "BRPOP", "q", "0.1")
	r.replaceMaster()
	r.master.Must("RPUSH", "q", "job")
	c.Expect("[q job]", "BRPOP", "q", "1")
}

func TestElementThatComesAfterTheTimeoutIsPutBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	pops := []string{"BLPOP a 0.1", "BRPOP none b 0.1", "BLMOVE c to LEFT RIGHT 0.1", "BRPOPLPUSH d to 0.1", "BZPOPMIN y 0.1"}
	if r.Server().AtLeast(7, 0) {
		pops = append(pops, "BLMPOP 0.1 2 none e RIGHT COUNT 2", "BZMPOP 0.1 1 z MAX COUNT 2")
	}
	admin := r.master.Client()
	for _, key := range []string{"a", "b", "c", "d", "e", "to"} {
		admin.Must("RPUSH", key, "1", "2", "3")
	}
	admin.Must("ZADD", "y", "1.5", "m", "2", "n", "inf", "o")
	admin.Must("COPY", "y", "z")
	r.writer().Must("BLPOP", "none", "0.01")

	clients := r.several(len(pops), r.client)
	for i, c := range clients {
		c.Must("HELLO", []string{"2", "3"}[i%2])
	}

	admin.Must("CLIENT", "PAUSE", "60000", "WRITE")
	for i, pop := range pops {
		c := clients[i]
		c.Expect("nil", strings.Fields(pop)...)
		if i%3 == 0 {
			c.Close()
		}
	}
	admin.Must("CONFIG", "RESETSTAT")
	admin.Must("CLIENT", "UNPAUSE")
	r.waitStats("the pops to end", func(s Stats) bool { return s.OwnLinks == 0 })
	r.Wait("every element to be back", func() bool {
		all := true
		for _, key := range []string{"a", "b", "c", "d", "e", "to"} {
			all = all && admin.Must("LRANGE", key, "0", "-1").String() == "[1 2 3]"
		}
		for _, key := range []string{"y", "z"} {
			all = all && admin.Must("ZRANGE", key, "0", "-1", "WITHSCORES").String() == "[m 1.5 n 2 o inf]"
		}
		return all
	})
	if stats := admin.Must("INFO", "commandstats").Text; !strings.Contains(stats, "cmdstat_blpop:calls=1") {
		t.Errorf("the pop never ran, so nothing was put back: %s", stats)
	}
}

// A user with few rights cannot push, and nobody can on a full server.
func TestElementThatComesAfterTheTimeoutGoesToTheNextPop(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"user worker on >pw ~* +brpop"}}})
	c, admin := r.client(), r.master.Client()
	c.Must("AUTH", "worker", "pw")
	c.Expect("nil", "BRPOP", "q", "0.01")
	admin.Must("RPUSH", "q", "job2", "job1")
	admin.Must("CLIENT", "PAUSE", "60000", "WRITE")
	c.Expect("nil", "BRPOP", "q", "0.1")
	c.Expect("nil", "BRPOP", "q", "0.1")
	r.send(c, "BRPOP q 0")
	admin.Must("CLIENT", "UNPAUSE")
	r.expect(c, "[q job1]")
	c.Expect("[q job2]", "BRPOP", "q", "0")
}

// The proxy's nulls keep the worker from reconnecting, so the proxy has to.
func TestPopOnASilentLinkDoesNotTimeOutForEver(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true, config: Config{SilenceLimit: 900 * time.Millisecond}})
	c := r.writer()
	c.Must("CLIENT", "SETNAME", "worker")
	c.Expect("nil", "BRPOP", "q", "0.01")
	r.wires[r.master].stick(toServer, "BRPOP")
	r.master.Must("RPUSH", "q", "job")
	r.Wait("the job", func() bool { return c.Must("BRPOP", "q", "0.1").String() == "[q job]" })
}

// A Redis Sentinel kills the listener as it promotes a replica, and the next one has not heard the pop's marker.
func TestMoveThatAnEarlierListenerHeardIsNotRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c, w := r.writer(), r.wires[r.master]
	r.send(c, "BLMOVE q working LEFT LEFT 0")
	r.waitBlocked(1)
	r.pushJobsAndLoseTheReply(w)
	r.renewListener(r.replicas[0])
	faults["kill"](r)

	r.expect(c, "-UNCERTAIN")
	c.Expect("[job2]", "LRANGE", "q", "0", "-1")
}

// pushJobsAndLoseTheReply has a pop on q take its job, which replicates while the reply stays on the wire.
func (r *rig) pushJobsAndLoseTheReply(w *wire) {
	r.Helper()
	w.stick(fromServer, "job1")
	r.master.Must("RPUSH", "q", "job1", "job2")
	r.Wait("the reply to be lost", func() bool { return w.holds("job1") })
	r.sync()
}

func TestElementThatCannotBePutBackEndsTheSession(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{"user app on nopass ~* &* +@all -lpush"}}})
	c, admin := r.client(), r.master.Client()
	c.Must("AUTH", "app", "x")
	admin.Must("RPUSH", "jobs", "1")
	admin.Must("CLIENT", "PAUSE", "600000", "WRITE")
	c.Expect("nil", "BLPOP", "jobs", "0.1")
	admin.Must("CLIENT", "UNPAUSE")
	r.expectClosed(c)
	r.expectLog("could not be put back")
}
