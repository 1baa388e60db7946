package proxy

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// A story sets a session up before a failover, and returns what has to hold after it.
type story func(r *rig, c *lab.Client) (after func(*rig))

var stories = map[string]story{
	"login, protocol, database and name": func(r *rig, c *lab.Client) func(*rig) {
		c.Must("HELLO", "3", "AUTH", "app", "secret", "SETNAME", "worker")
		c.Must("SELECT", "4")
		wants := []string{" name=worker ", " db=4 ", " user=app "}
		if r.Server().AtLeast(7, 0) {
			c.Must("CLIENT", "NO-EVICT", "ON")
			wants = append(wants, " flags=e ", " resp=3")
		}
		c.Must("HSET", "h", "f", "v")
		return func(r *rig) {
			info := c.Must("CLIENT", "INFO").Text
			for _, want := range wants {
				if !strings.Contains(info, want) {
					r.Errorf("%q is missing from %s", want, info)
				}
			}
			c.Expect("0", "HSET", "h", "f", "w")
		}
	},
	"a shared session": func(_ *rig, c *lab.Client) func(*rig) {
		c.Must("AUTH", "app", "secret")
		c.Must("SELECT", "5")
		c.Must("SET", "n", "1")
		return func(*rig) {
			c.Expect("2", "INCR", "n")
			c.Expect("app", "ACL", "WHOAMI")
		}
	},
	"subscriptions": func(r *rig, c *lab.Client) func(*rig) {
		// The pattern matches markers, but not the lab's own channel.
		r.send(c, "SUBSCRIBE news gone", "PSUBSCRIBE [^l]*", "UNSUBSCRIBE gone")
		r.expect(c, "[subscribe news 1]", "[subscribe gone 2]", "[psubscribe [^l]* 3]", "[unsubscribe gone 2]")
		shards := r.Server().AtLeast(7, 0)
		if shards {
			c.Expect("[ssubscribe shard 1]", "SSUBSCRIBE", "shard")
		}
		return func(r *rig) {
			r.Wait("the subscriptions", func() bool { return r.master.Must("PUBSUB", "NUMPAT").Int() == 1 })
			if shards {
				r.Wait("the shard", func() bool { return r.master.Must("SPUBLISH", "shard", "s").Int() == 1 })
				r.expect(c, "[smessage shard s]")
			}
			r.client().Must("SET", "marked", "1")
			r.master.Must("PUBLISH", "news", "n")
			r.master.Must("PUBLISH", "gone", "g")
			r.expect(c, "[message news n]", "[pmessage [^l]* news n]", "[pmessage [^l]* gone g]")
			c.Expect("[pong ]", "PING")
		}
	},
	"an open transaction": func(r *rig, c *lab.Client) func(*rig) {
		r.send(c, "MULTI", "INCR tx")
		r.expect(c, "OK", "QUEUED")
		return func(*rig) {
			c.Expect("QUEUED", "INCR", "tx")
			c.Expect("[1 2]", "EXEC")
		}
	},
	"a spoilt transaction": func(r *rig, c *lab.Client) func(*rig) {
		r.send(c, "MULTI", "INCR spoilt", "INCR")
		r.expect(c, "OK", "QUEUED", "-ERR wrong number")
		return func(r *rig) {
			r.send(c, "INCR spoilt", "EXEC", "INCR spoilt")
			r.expect(c, "QUEUED", "-EXECABORT", "1")
		}
	},
	"a watch": func(_ *rig, c *lab.Client) func(*rig) {
		c.Must("WATCH", "watched")
		return func(r *rig) {
			r.send(c, "MULTI", "INCR watched", "EXEC", "WATCH watched", "MULTI", "INCR watched", "EXEC")
			r.expect(c, "OK", "QUEUED", "nil", "OK", "OK", "QUEUED", "[1]")
		}
	},
	"tracking": func(_ *rig, c *lab.Client) func(*rig) {
		c.Must("HELLO", "3")
		c.Must("CLIENT", "TRACKING", "ON", "OPTIN")
		c.Must("CLIENT", "CACHING", "YES")
		return func(r *rig) {
			r.expect(c, "[invalidate nil]")
			c.Expect("nil", "GET", "cached")
			r.master.Must("SET", "cached", "1")
			r.expect(c, "[invalidate [cached]]")
		}
	},
	"redirected tracking": func(r *rig, c *lab.Client) func(*rig) {
		target := r.client()
		id := target.Must("CLIENT", "ID").Text
		target.Must("SUBSCRIBE", "__redis__:invalidate")
		c.Must("CLIENT", "TRACKING", "ON", "REDIRECT", id)
		return func(r *rig) {
			r.expect(target, "[message __redis__:invalidate nil]")
			r.expectClosed(target)
			r.expectClosed(c)
			r.expectLog("tracking was redirected")
		}
	},
	"a blocking pop": func(r *rig, c *lab.Client) func(*rig) {
		r.send(c, "BZPOPMIN jobs 0", "PING")
		return func(r *rig) {
			r.master.Must("ZADD", "jobs", "1", "job")
			r.expect(c, "[jobs job 1]", "PONG")
		}
	},
	"a read from the end of a stream": func(r *rig, c *lab.Client) func(*rig) {
		c.Must("XADD", "events", "1-1", "old", "1")
		r.send(c, "XREAD BLOCK 0 STREAMS empty events $ $")
		return func(r *rig) {
			r.master.Must("XADD", "events", "2-1", "new", "1")
			r.expect(c, "[[events [[2-1 [new 1]]]]]")
		}
	},
	"WAIT": func(_ *rig, c *lab.Client) func(*rig) {
		c.Must("SET", "waited", "1")
		return func(r *rig) {
			if crashed := len(r.replicas) == 1; crashed {
				c.Expect("0", "WAIT", "1", "0")
				c.Expect("0", "WAIT", "1", "0")
			}
			c.Must("SET", "waited", "2")
			if c.Must("WAIT", "1", "0").Int() < 1 {
				r.Errorf("WAIT does not vouch for a write to the new master")
			}
		}
	},
	"scripts": func(_ *rig, c *lab.Client) func(*rig) {
		flushed := c.Must("SCRIPT", "LOAD", "return 0").Text
		c.Must("SCRIPT", "FLUSH")
		loaded := c.Must("SCRIPT", "LOAD", "return redis.call('incr', 'scripted')").Text
		inMulti := c.Must("SCRIPT", "LOAD", "return 7").Text
		c.Must("EVAL", "return 1", "0")
		return func(r *rig) {
			r.send(c, "EVALSHA "+loaded+" 0", "EVALSHA "+strings.ToUpper(returnOneSHA)+" 0",
				"MULTI", "EVALSHA "+inMulti+" 0", "EXEC", "EVALSHA "+flushed+" 0", "EVALSHA "+loaded+" 0")
			r.expect(c, "1", "1", "OK", "QUEUED", "[7]", "-NOSCRIPT", "2")
		}
	},
	"replies turned off": func(r *rig, c *lab.Client) func(*rig) {
		r.send(c, "CLIENT REPLY OFF", "INCR silent")
		r.waitValue(r.master, "silent", "1")
		return func(r *rig) {
			r.send(c, "INCR silent", "CLIENT REPLY ON", "GET silent")
			r.expect(c, "OK", "2")
		}
	},
	"a monitor": func(_ *rig, c *lab.Client) func(*rig) {
		c.Must("MONITOR")
		return func(r *rig) {
			r.Wait("the monitor", func() bool { return strings.Contains(r.master.Must("CLIENT", "LIST").Text, "flags=O") })
			r.master.Must("ECHO", "watch-this")
			for seen := false; !seen; {
				seen = strings.Contains(c.Receive().Text, "watch-this")
			}
		}
	},
	"a state that cannot be followed": func(r *rig, c *lab.Client) func(*rig) {
		r.send(c, "MULTI", "SUBSCRIBE odd", "EXEC")
		r.expect(c, "OK", "QUEUED", "[[subscribe odd 1]]")
		return func(r *rig) {
			r.expectClosed(c)
			r.expectLog("its state cannot be restored")
		}
	},
}

func TestSessionsOutliveTheirMaster(t *testing.T) {
	t.Parallel()
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{"user app on >secret ~* &* +@all"}}})
			checks := map[string]func(*rig){}
			for name, story := range stories {
				checks[name] = story(r, r.client())
			}
			r.waitBlocked(2)
			r.sync()
			fault(r)
			for name, check := range checks {
				t.Log(name)
				check(r)
			}
		})
	}
}

func TestStreamEntryAddedDuringFailoverIsRead(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.client()
	r.send(c, "XREAD BLOCK 0 STREAMS s $")
	r.expectEntryAddedDuringFailover(c)
}

// expectEntryAddedDuringFailover is for a client that waits for the stream s.
func (r *rig) expectEntryAddedDuringFailover(c *lab.Client) {
	r.Helper()
	r.waitBlocked(1)
	r.master.Kill()
	r.promote(r.replicas[0])
	r.master.Must("XADD", "s", "1-1", "f", "v")
	r.announce()
	r.expect(c, "[[s [[1-1 [f v]]]]]")
}

// The error is gone by the time that XREAD runs, which must not then wait with its "$".
func TestEndOfAStreamIsPinnedAfterAnError(t *testing.T) {
	t.Parallel()
	for _, refusal := range []string{"-LOADING Redis is loading the dataset in memory", "-WRONGTYPE Operation against a key"} {
		t.Run(strings.Fields(refusal)[0], func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 1, wired: true, config: Config{HoldTimeout: lab.Patience}})
			c, w := r.writer(), r.wires[r.master]
			r.waitSurvey()
			w.tamper("*0\r\n", refusal+"\r\n")
			r.send(c, "XREAD BLOCK 0 STREAMS s $")
			r.Wait("the refusal", w.tampered)
			r.expectEntryAddedDuringFailover(c)
		})
	}
}

func TestEndOfAStreamIsNotReadOnABusyServer(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{wired: true, redis: lab.RedisOptions{Config: []string{"lua-time-limit 10"}}})
	c, runner := r.client(), r.master.Client()
	c.Must("CLIENT", "SETNAME", "reader")
	runner.Send("EVAL", "while true do end", "0")
	r.waitBusy()
	r.wires[r.master].stick(toServer, "*6\r\n$5\r\nXREAD") // It could arrive after the script has ended.
	r.send(c, "XREAD BLOCK 0 STREAMS s $")
	r.expect(c, "-BUSY")
	r.master.Must("SCRIPT", "KILL")
	r.expect(runner, "-ERR")
	c.Expect("reader", "CLIENT", "GETNAME")
}

func TestBlockingCommandsKeepTheirTime(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	long, short := r.client(), r.client()
	r.send(long, "BLPOP long 1000")
	r.send(short, "BLPOP short 1")
	r.waitBlocked(2)
	r.master.Kill()
	r.announceDown()
	r.expect(short, "nil")

	r.promote(r.replicas[0])
	monitor := r.master.Client()
	monitor.Must("MONITOR")
	r.announce()
	line := ""
	for !strings.Contains(line, "BLPOP") {
		line = monitor.Receive().Text
	}
	_, seconds, _ := strings.Cut(line, `"long" `)
	if left, err := time.ParseDuration(strings.Trim(seconds, `"`) + "s"); err != nil || left > 999500*time.Millisecond || left < 900*time.Second {
		t.Errorf("after a second of its 1000, it was sent again as %s", line)
	}
}

func TestSubscriberOutlastsRefusedDials(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.client()
	c.Must("SUBSCRIBE", "news")
	r.master.Kill()
	r.Wait("a refused dial", func() bool { return strings.Contains(r.logs.String(), "cannot open a link") })
	r.master.Restart()
	r.runIDs[r.master] = r.master.RunID()
	r.announce()
	r.Wait("the subscription", func() bool { return r.master.Must("PUBLISH", "news", "back").Int() == 1 })
	r.expect(c, "[message news back]")
}

func TestSessionIsClosedIfItsLoginNoLongerWorks(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	r.master.Must("ACL", "SETUSER", "app", "on", ">hunter2", "~*", "+@all")
	c := r.client()
	c.Must("AUTH", "app", "hunter2")
	faults["kill"](r)
	r.send(c, "SET k v")
	r.expectClosed(c)
	r.expectValue(r.master, "k", "nil")
	r.expectLog("no longer accepted")
	if strings.Contains(r.logs.String(), "hunter2") {
		t.Error("the log has the password")
	}
}

func TestOperatorsKillDisconnects(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	byID, blocked, subscriber, bystander := r.client(), r.client(), r.client(), r.client()
	bystander.Must("SET", "k", "v")
	subscriber.Must("SUBSCRIBE", "c")

	r.master.Must("CLIENT", "KILL", "ID", byID.Must("CLIENT", "ID").Text)
	r.expectClosed(byID)
	r.master.Must("CLIENT", "KILL", "TYPE", "pubsub")
	r.expectClosed(subscriber)
	r.send(blocked, "BLPOP l 0")
	r.waitBlocked(1)
	r.master.Must("CLIENT", "KILL", "TYPE", "normal")
	r.expectClosed(blocked)
	bystander.Expect("v", "GET", "k")
}

func TestDemotionBeforeTheRouteChangesDisconnectsNobody(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	named, worker := r.client(), r.client()
	named.Must("CLIENT", "SETNAME", "named")
	r.send(worker, "BLPOP jobs 0")
	r.waitBlocked(1)
	old := r.master
	r.promote(r.replicas[0])
	r.repoint(old)
	r.send(named, "CLIENT GETNAME")
	r.Wait("the proxy to find a replica", func() bool { return strings.Contains(r.logs.String(), "it is a replica now") })
	r.announce()
	r.master.Must("RPUSH", "jobs", "job")
	r.expect(named, "named")
	r.expect(worker, "[jobs job]")
}

func TestWaitCoversWritesSentOnAnotherLink(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.client()
	r.replicas[0].Freeze()
	c.Must("SET", "k", "v")
	c.Expect("0", "WAIT", "1", "50")
	r.replicas[0].Thaw()
	c.Expect("1", "WAIT", "1", "0")
}

// With BCAST, one connection listens for what the application reads on others.
func TestBroadcastTrackingMissesNoChangeWhileItIsRestored(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	listener, w := r.client(), r.wire(r.replicas[0].Addr)
	r.wires[r.replicas[0]] = w
	listener.Must("HELLO", "3")
	listener.Must("CLIENT", "TRACKING", "ON", "BCAST")
	w.stickLater("BCAST")
	faults["freeze"](r)
	r.expect(listener, "[invalidate nil]")
	r.Wait("tracking to be on its way", func() bool { return w.holds("BCAST") })
	r.client().Expect("nil", "GET", "cached")
	r.master.Must("SET", "cached", "changed")
	w.release()
	r.send(listener, "PING")
	r.expect(listener, "[invalidate nil]", "PONG")
}

func TestNothingRunsWithoutTheStateThatTheNextMasterRefuses(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{
		"user nomulti on nopass ~* &* +@all", "user nodecr on nopass ~* &* +@all", "user deaf on nopass ~* &* +@all",
	}}})
	whole, part, subscriber := r.client(), r.client(), r.client()
	r.send(whole, "AUTH nomulti x", "MULTI", "INCR n")
	r.expect(whole, "OK", "OK", "QUEUED")
	r.send(part, "AUTH nodecr x", "MULTI", "INCR n", "DECR m")
	r.expect(part, "OK", "OK", "QUEUED", "QUEUED")
	r.send(subscriber, "AUTH deaf x", "SUBSCRIBE news")
	r.expect(subscriber, "OK", "[subscribe news 1]")
	r.replicas[0].Must("ACL", "SETUSER", "nomulti", "-multi")
	r.replicas[0].Must("ACL", "SETUSER", "nodecr", "-decr")
	r.replicas[0].Must("ACL", "SETUSER", "deaf", "resetchannels")
	r.switchOver()
	r.send(whole, "EXEC")
	r.expectClosed(whole)
	r.send(part, "EXEC")
	r.expect(part, "-EXECABORT")
	r.expectClosed(subscriber)
	r.expectValue(r.master, "n", "nil")
}

func TestStreamReaderThatCouldMissAnEntryIsDisconnected(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{"user app on nopass ~* &* +@all -xrevrange"}}})
	c := r.client()
	c.Must("AUTH", "app", "x")
	r.send(c, "XREAD BLOCK 0 STREAMS s $")
	r.waitBlocked(1)
	faults["kill"](r)
	r.expectClosed(c)
	r.expectLog("without XREVRANGE")
}
