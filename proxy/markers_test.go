package proxy

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mooring/internal/lab"
)

// loseReply sends commands whose replies never reach the proxy, and waits until they have made n 1 everywhere.
func (r *rig) loseReply(c *lab.Client, commands ...string) {
	r.wires[r.master].stick(fromServer, "")
	r.send(c, commands...)
	r.waitValue(r.master, "n", "1")
	r.sync()
}

// detour makes a replica follow the master through a wire.
func (r *rig) detour(node *lab.Redis) *wire {
	w := r.wire(r.master.Addr)
	host, port, _ := net.SplitHostPort(w.addr)
	node.Must("REPLICAOF", host, port)
	r.master.Must("SET", "detour", port)
	r.waitValue(node, "detour", port)
	return w
}

func TestWritesThatNeverRanAreSentAgainInOrder(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	c, tx := r.writer(), r.client()
	r.send(tx, "MULTI", "EXEC")
	r.expect(tx, "OK", "[]")
	r.master.Freeze()
	r.send(tx, "MULTI", "INCR t", "INCR t", "EXEC")
	r.send(c, "GET n", "INCR n", "GET n", "EVAL return(redis.call('incr','n')) 0")
	r.replaceMaster()
	r.expect(c, "0", "1", "1", "2")
	r.expect(tx, "OK", "QUEUED", "QUEUED", "[1 2]")
	if stats := r.proxy.Stats(); stats.ProvedAbsent < 2 || stats.Uncertain != 0 {
		t.Errorf("stats: %+v", stats)
	}
}

func TestWritesThatSurvivedAreNotSentAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c := r.writer()
	r.loseReply(c, "GET n", "INCR n", "GET n")
	faults["kill"](r)
	// The first read would now see the write that it came before.
	r.expect(c, "-UNCERTAIN", "-UNCERTAIN", "1")
	c.Expect("2", "INCR", "n")
}

func TestTransactionThatSurvivedIsNotSentAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c := r.writer()
	r.send(c, "MULTI", "EXEC")
	r.expect(c, "OK", "[]")
	r.loseReply(c, "MULTI", "INCR n", "EXEC")
	faults["kill"](r)
	r.expect(c, "OK", "QUEUED", "-UNCERTAIN")
	c.Expect("2", "INCR", "n")
}

func TestBatchHalfReplicated(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c := r.writer()
	replication := r.detour(r.replicas[0])
	replication.stick(fromServer, "second")
	r.wires[r.master].stick(fromServer, "")
	r.send(c, "INCR n", "INCR second")
	r.waitValue(r.replicas[0], "n", "1")
	r.send(c, "INCR later")
	r.waitValue(r.master, "later", "1")
	faults["kill"](r)
	r.expect(c, "-UNCERTAIN", "-UNCERTAIN", "1")
	c.Expect("[1 nil 1]", "MGET", "n", "second", "later")
}

func TestResyncedReplicaProvesNothing(t *testing.T) {
	t.Parallel()
	for _, load := range []string{"disabled", "swapdb"} {
		t.Run("diskless load "+load, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 1, wired: true, redis: lab.RedisOptions{
				Config: []string{"repl-diskless-load " + load},
			}})
			c, replica := r.writer(), r.replicas[0]
			replica.Must("REPLICAOF", "127.0.0.1", "0")
			r.wires[r.master].stick(fromServer, "")
			r.send(c, "INCR n")
			r.waitValue(r.master, "n", "1")
			// The replica gets the write in a snapshot, and so never applies its marker.
			r.master.Must("DEBUG", "CHANGE-REPL-ID")
			replica.Follow(r.master)
			faults["kill"](r)
			r.expect(c, "-UNCERTAIN")
			r.expectValue(r.master, "n", "1")
		})
	}
}

func TestBrokenListenerProvesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true, unrouted: true})
	replica := r.replicas[0]
	listening := r.wire(replica.Addr)
	r.wires[replica] = listening
	r.announce()
	r.waitListeners(1)
	c := r.writer()
	listening.stick(fromServer, "")
	r.loseReply(c, "INCR n")
	subscribed := func() string { return replica.Must("CLIENT", "LIST", "TYPE", "pubsub").Text }
	first, _, _ := strings.Cut(subscribed(), " ")
	listening.cut()
	r.Wait("another listener", func() bool { list := subscribed(); return list != "" && !strings.Contains(list, first+" ") })
	r.waitListeners(1)
	faults["kill"](r)
	r.expect(c, "-UNCERTAIN")
	r.expectValue(r.master, "n", "1")
}

func TestLinkBreaksWithNoFailover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c, w := r.writer(), r.wires[r.master]

	r.loseReply(c, "INCR n")
	w.cut()
	r.expect(c, "-UNCERTAIN")
	c.Expect("2", "INCR", "n")

	// This batch is only delayed. It turns up after the write has been sent again.
	w.stick(toServer, "")
	r.send(c, "INCR n")
	r.Wait("the batch to be stuck", func() bool { return w.holds("INCR") })
	w.cut()
	r.expect(c, "3")
	w.release()
	r.sync()
	r.expectValue(r.master, "n", "3")
}

func TestDelayedBatchThatCannotBeFencedIsNotSentAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{
		replicas: 1, wired: true, config: Config{Username: "sidecar", Passwords: []string{"pw"}},
		redis: lab.RedisOptions{Config: []string{"user sidecar on >pw resetchannels &* +@all -client +client|id +client|tracking"}},
	})
	c, w := r.writer(), r.wires[r.master]
	w.stick(toServer, "")
	r.send(c, "INCR n")
	r.Wait("the batch to be stuck", func() bool { return w.holds("INCR") })
	w.cut()
	r.expect(c, "-UNCERTAIN")
	w.release()
	r.waitValue(r.master, "n", "1")
}

func TestTwoFailoversInARow(t *testing.T) {
	t.Parallel()
	for name, secondHasIt := range map[string]bool{"absent from both": false, "the second master has it": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 2, wired: true})
			c, first, second := r.writer(), r.replicas[0], r.replicas[1]
			first.Must("REPLICAOF", "127.0.0.1", "0")
			if !secondHasIt {
				second.Must("REPLICAOF", "127.0.0.1", "0")
			}
			r.wires[r.master].stick(fromServer, "")
			r.send(c, "INCR n")
			if r.waitValue(r.master, "n", "1"); secondHasIt {
				r.waitValue(second, "n", "1")
			}
			r.master.Kill()

			// The write is proved absent from the first successor, is sent there, and is lost again.
			r.wires[first] = r.wire(first.Addr)
			r.wires[first].stickLater("INCR")
			r.promote(first)
			r.announce()
			r.Wait("the second attempt", func() bool { return r.wires[first].holds("INCR") })
			faults["kill"](r)
			if secondHasIt {
				r.expect(c, "-UNCERTAIN")
			} else {
				r.expect(c, "1")
			}
			r.expectValue(second, "n", "1")
		})
	}
}

func TestProofEndsWithTheMasterThatItWasFor(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, wired: true})
	c, first, second := r.writer(), r.replicas[0], r.replicas[1]
	first.Must("REPLICAOF", "127.0.0.1", "0")
	r.wires[r.master].stick(fromServer, "")
	r.send(c, "INCR n")
	r.waitValue(second, "n", "1")
	r.master.Kill()

	// The write is absent from the first successor, which is demoted before it can run it.
	w := r.wire(first.Addr)
	w.stickLater("INCR")
	r.wires[first] = w
	r.promote(first)
	r.announce()
	r.Wait("the second attempt", func() bool { return w.holds("INCR") })
	first.Must("REPLICAOF", "127.0.0.1", "0")
	w.release()
	r.waitStats("the refusals", func(s Stats) bool { return s.Replayed >= 3 })

	r.promote(second)
	r.announce()
	r.expect(c, "-UNCERTAIN")
	r.expectValue(second, "n", "1")
}

func TestNewProofDoesNotCoverAWriteThatStillWaits(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, wired: true})
	c, first, second, old := r.writer(), r.replicas[0], r.replicas[1], r.wires[r.master]
	r.send(c, "CLIENT SETNAME own", "MULTI", "EXEC")
	r.expect(c, "OK", "OK", "[]")
	first.Must("REPLICAOF", "127.0.0.1", "0")

	// One write is refused. The transaction behind it runs, and only the second replica gets it.
	old.stick(fromServer, "")
	r.master.Must("REPLICAOF", "127.0.0.1", "0")
	r.send(c, "INCR refused")
	r.Wait("the refusal", func() bool { return old.holds("READONLY") })
	r.master.Must("REPLICAOF", "NO", "ONE")
	second.WaitFollows(r.master)
	r.send(c, "MULTI", "INCR n", "EXEC")
	r.waitValue(second, "n", "1")
	old.releaseThrough("replica.\r\n")
	r.waitStats("the refusal to arrive", func(s Stats) bool { return s.Holding == 1 })
	r.master.Kill()

	// The first successor is sent the refused write, but not yet the EXEC.
	r.wires[first] = r.wire(first.Addr)
	r.wires[first].stickLater("refused")
	r.promote(first)
	r.announce()
	r.Wait("the second attempt", func() bool { return r.wires[first].holds("MULTI") })
	faults["kill"](r)
	c.Receive()
	r.expect(c, "OK", "QUEUED", "-UNCERTAIN")
	r.expectValue(second, "n", "1")
}

func TestExecThatLosesItsProofLeavesNoTransactionOpen(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: true}})
	c := r.writer()
	r.send(c, "CLIENT SETNAME own", "MULTI", "EXEC")
	r.expect(c, "OK", "OK", "[]")
	r.master.Freeze()
	r.send(c, "MULTI", "INCR n", "EXEC")
	r.replaceMaster()
	r.expect(c, "OK", "QUEUED") // EXEC waits for a replica.

	r.master.Must("CLIENT", "KILL", "TYPE", "pubsub")
	r.waitListeners(0)
	r.epoch++
	r.announce()
	r.expect(c, "-UNCERTAIN")
	c.Expect("0", "GET", "n")
}

func TestUserWhoMayNotPublishGetsNoProof(t *testing.T) {
	t.Parallel()
	for name, rights := range map[string]string{"never could": "resetchannels", "could until just now": "&*"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 1, wired: true, redis: lab.RedisOptions{
				Config: []string{"user app on >pw ~* +@all " + rights},
			}})
			c := r.client()
			c.Must("AUTH", "app", "pw")
			c.Must("SET", "n", "-1")
			c.Must("INCR", "n")
			r.master.Must("ACL", "SETUSER", "app", "resetchannels")
			r.replicas[0].Must("ACL", "SETUSER", "app", "resetchannels")
			r.loseReply(c, "INCR n")
			faults["kill"](r)
			r.expect(c, "-UNCERTAIN")
			c.Expect("2", "INCR", "n")
			if said := strings.Count(r.logs.String(), "may not publish markers"); said != 1 {
				t.Errorf("the log says so %d times", said)
			}
		})
	}
}

func TestWithoutMarkersNothingIsPublishedOrProved(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{DisableMarkers: true}})
	c := r.client()
	r.master.Must("CONFIG", "RESETSTAT")
	c.Must("SET", "n", "0")
	c.Must("SET", "n", "0")
	if r.master.Executed("publish") {
		t.Error("a marker was published")
	}
	r.sync()
	r.master.Freeze()
	r.send(c, "INCR n", "GET n")
	r.replaceMaster()
	r.expect(c, "-UNCERTAIN", "0")
}

func TestShutdownIsNotSentToTheNextMaster(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	r.send(c, "SHUTDOWN NOSAVE")
	r.master.WaitExit()
	r.replaceMaster()
	r.expect(c, "-UNCERTAIN")
	c.Expect("PONG", "PING")
}

func TestLateSuccessOfAFormerMasterIsNotPassedOn(t *testing.T) {
	t.Parallel()
	for name, calledDown := range map[string]bool{"called down": true, "replaced unannounced": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 1, wired: true})
			c, old := r.writer(), r.master
			r.wires[old].stick(fromServer, "")
			r.promote(r.replicas[0])
			r.master.Must("SET", "n", "100")
			r.send(c, "INCR n")
			r.Wait("the old master's reply", func() bool { return r.wires[old].holds(":1\r\n") })
			if calledDown {
				r.setRoute(Route{Master: r.addrOf(old), RunID: r.runIDs[old], Hold: "down", MasterDown: true})
			}
			r.announce()
			r.wires[old].release()
			r.expect(c, "101")
		})
	}
}

// A replica that lags delivers a link's older marker after the listener that heard the pop's has gone.
func TestMarkerThatWasHeardStaysHeard(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, wired: true})
	c, promoted, lagging := r.writer(), r.replicas[0], r.replicas[1]
	replication := r.detour(lagging)
	replication.stick(fromServer, "")
	c.Must("CLIENT", "SETNAME", "worker")
	c.Must("SET", "older", "1")
	r.send(c, "BLMOVE q working LEFT LEFT 0")
	r.waitBlocked(1)
	r.wires[r.master].stick(fromServer, "job1")
	r.master.Must("RPUSH", "q", "job1", "job2")
	r.master.Must("SET", "later", "1")
	r.waitValue(promoted, "later", "1")
	r.Wait("the stream to be kept back", func() bool { return replication.holds("later") })

	r.renewListener(promoted)
	replication.releaseThrough("older\r\n$1\r\n1\r\n")
	r.waitValue(lagging, "older", "1")
	r.renewListener(lagging)
	faults["kill"](r)
	r.expect(c, "-UNCERTAIN")
	c.Expect("[job2]", "LRANGE", "q", "0", "-1")
}

// renewListener returns once the proxy has read all that its listener on a node was sent, and has another there.
func (r *rig) renewListener(node *lab.Redis) {
	node.Must("CLIENT", "KILL", "TYPE", "pubsub")
	r.Wait("the next listener", func() bool { return strings.Contains(node.Must("PUBSUB", "CHANNELS").String(), "__mooring__") })
	r.waitListeners(len(r.replicas))
}

func TestSidecarThatLacksARightProvesNothing(t *testing.T) {
	t.Parallel()
	for right, warning := range map[string]string{
		"client|tracking": "cannot follow markers", "subscribe": "cannot follow markers", "publish": "may not publish markers",
	} {
		t.Run(right, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{
				replicas: 1, wired: true, unrouted: true, config: Config{Username: "sidecar", Passwords: []string{"pw"}},
				redis: lab.RedisOptions{Config: []string{"user sidecar on >pw resetchannels &* +@all -" + right}},
			})
			if r.announce(); right != "subscribe" {
				r.waitListeners(1)
			}
			c, replica := r.writer(), r.replicas[0]
			replica.Must("REPLICAOF", "127.0.0.1", "0")
			r.wires[r.master].stick(fromServer, "")
			r.send(c, "INCR n")
			if r.waitValue(r.master, "n", "1"); right != "publish" {
				// The replica gets the write in a snapshot, which such a listener is not told of.
				r.master.Must("DEBUG", "CHANGE-REPL-ID")
			}
			replica.Follow(r.master)
			faults["kill"](r)
			r.expect(c, "-UNCERTAIN")
			r.expectValue(r.master, "n", "1")
			r.Wait("the warning", func() bool { return strings.Contains(r.logs.String(), warning) })
		})
	}
}

// A listener that took an invalidation for its subscription would miss markers, and not know.
func TestListenerCountsOnlyOnceItIsSubscribed(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, unrouted: true, config: Config{DialTimeout: time.Hour}})
	w := r.wire(r.replicas[0].Addr)
	r.wires[r.replicas[0]] = w
	w.stickLater("SUBSCRIBE")
	r.announce()
	attempts := func() (count int) {
		w.each(func(f *flow) {
			if f.stuck {
				count++
			}
		})
		return count
	}
	r.Wait("the subscription to be on its way", func() bool { return attempts() == 1 })
	r.master.Must("FLUSHALL")
	r.Wait("the proxy to go on", func() bool { return attempts() > 1 || r.proxy.Stats().Listeners > 0 })
	if r.proxy.Stats().Listeners > 0 {
		t.Error("a listener counts before it is subscribed")
	}
}

func TestSidecarIsToldEachTimeThatMarkersStopReplicating(t *testing.T) {
	t.Parallel()
	var told atomic.Int64
	// In durable mode a reply shows that the markers have been heard.
	r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: true, OnUnreplicated: func() { told.Add(1) }}})
	c := r.writer()
	for _, want := range []string{"1", "2"} {
		before := told.Load()
		r.replicas[0].Freeze()
		r.send(c, "INCR n")
		r.Wait("the sidecar to be told", func() bool { return told.Load() > before })
		r.replicas[0].Thaw()
		r.expect(c, want)
	}
}
