package proxy

import (
	"testing"
	"time"

	"mooring/internal/lab"
)

func (r *rig) expectSilence(c *lab.Client) {
	r.Helper()
	patience := c.Conn.Timeout
	c.Conn.Timeout = 200 * time.Millisecond
	if reply, err := c.Conn.Receive(); err == nil {
		r.Fatalf("got %v too early", reply)
	}
	c.Conn.Timeout = patience
}

func TestDurableReplyWaitsForEnoughReplicas(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, config: Config{Durable: true, Confirmations: 2}})
	for _, commands := range [][]string{
		{"INCR n"}, {"EVAL return(redis.call('incr','n')) 0"}, {"BLPOP l 0"}, {"MULTI", "INCR n", "EXEC", "MULTI"},
	} {
		c := r.writer()
		c.Must("RPUSH", "l", "x")
		r.replicas[1].Freeze()
		r.send(c, commands...)
		if len(commands) > 1 {
			r.expect(c, "OK", "QUEUED")
		}
		r.expectSilence(c)
		r.client().Expect("PONG", "PING")
		r.replicas[1].Thaw()
		if reply := c.Receive(); reply.IsError() {
			t.Errorf("%v: %v", commands, reply)
		}
	}
}

func TestDurableModeNeverAcknowledgesUnconfirmed(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{
		replicas: 1, config: Config{Durable: true, HoldTimeout: 2 * time.Second},
		redis: lab.RedisOptions{Config: []string{"user mute on >pw ~* +@all -publish"}},
	})
	c, tx, mute := r.writer(), r.client(), r.client()

	mute.Must("AUTH", "mute", "pw")
	r.send(mute, "INCR n", "MULTI", "INCR n", "EXEC", "GET n")
	r.expect(mute, "-NOPERM durable mode", "OK", "QUEUED", "-NOPERM durable mode", "0")

	r.replicas[0].Freeze()
	r.send(c, "INCR n")
	r.waitValue(r.master, "n", "1")
	// A replica that the sentinel does not vouch for counts for nothing, whatever it delivers.
	route := r.route()
	route.Replicas[0].Confirms = false
	r.setRoute(route)
	r.replicas[0].Thaw()
	r.send(c, "INCR n")
	r.send(tx, "MULTI", "INCR n", "EXEC", "GET n")
	r.expect(c, "-UNCERTAIN too few replicas", "-NOREPLICAS")
	r.expect(tx, "OK", "QUEUED", "-NOREPLICAS", "1")

	r.announce()
	c.Expect("2", "INCR", "n")
}

func TestDurableWriteIsConfirmedByAReplacedListener(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, unrouted: true, config: Config{Durable: true}})
	listening := r.wire(r.replicas[0].Addr)
	r.wires[r.replicas[0]] = listening
	r.announce()
	c := r.writer()
	listening.stick(fromServer, "")
	r.send(c, "INCR n")
	r.waitValue(r.replicas[0], "n", "1")
	r.sync()
	listening.cut()
	r.expect(c, "1")
}

func TestDurableWriteUnconfirmedAtAFailover(t *testing.T) {
	t.Parallel()
	for name, survives := range map[string]bool{"lost with the master": false, "on the new master": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 3, config: Config{Durable: true, Confirmations: 2}})
			c := r.writer()
			for i, node := range r.replicas {
				if i > 0 || !survives {
					node.Must("REPLICAOF", "127.0.0.1", "0")
				}
			}
			r.send(c, "INCR n", "GET n")
			r.expectSilence(c)
			if r.waitValue(r.master, "n", "1"); survives {
				r.replicas[0].WaitFollows(r.master)
			}
			faults["kill"](r)
			r.expect(c, "1", "1")
			for _, node := range r.replicas {
				r.expectValue(node, "n", "1")
			}
		})
	}
}

func TestScriptConfirmedByTheNextMasterIsStillGivenToIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 3, config: Config{Durable: true, Confirmations: 2}})
	c := r.writer()
	const script = "return(redis.call('incr','n'))"
	sha := r.master.Must("SCRIPT", "LOAD", script).Text
	for _, node := range r.replicas[1:] {
		node.Must("REPLICAOF", "127.0.0.1", "0")
	}
	r.send(c, "EVAL "+script+" 0")
	r.waitValue(r.replicas[0], "n", "1")
	r.replicas[0].WaitFollows(r.master)
	faults["kill"](r)
	r.expect(c, "1")
	c.Expect("2", "EVALSHA", sha, "0")
}

func TestDurableModeRunsNoTransactionThatItCannotFollow(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{Durable: true}})
	for first, second := range map[string]string{"INCR n": "SUBSCRIBE news", "SUBSCRIBE news": "INCR n"} {
		c := r.client()
		r.send(c, "MULTI", first)
		r.expect(c, "OK", "QUEUED")
		r.send(c, second, "EXEC")
		r.expectClosed(c)
	}
	r.expectValue(r.master, "n", "nil")
}
