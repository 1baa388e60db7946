package proxy

import (
	"fmt"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// These tests are about what differs between the servers. Each runs on all of them.

// Redis 6.2 words a script's error in another way.
func TestScriptThatFailedIsKnownAfterAFailover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	const script = "return redis.call('incrby', 'n', ARGV[1])"
	sha := r.master.Must("EVAL", "return redis.sha1hex(ARGV[1])", "0", script).Text
	r.sendWords(c, []string{"EVAL", script, "0", "no number"})
	r.expect(c, "-ERR")
	r.sync()
	r.replicas[0].Must("SCRIPT", "FLUSH")
	faults["kill"](r)
	c.Expect("2", "EVALSHA", sha, "0", "2")
}

// Redis 7.4 and Valkey keep only 500 scripts that came by EVAL.
func TestLoadedScriptIsNotEvictedFromTheNextMaster(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	plain, queued := c.Must("SCRIPT", "LOAD", "return 1").Text, c.Must("SCRIPT", "LOAD", "return 2").Text
	faults["kill"](r)
	c.Expect("1", "EVALSHA", plain, "0")
	r.send(c, "MULTI", "EVALSHA "+queued+" 0", "EXEC", "EVALSHA "+queued+" 0")
	r.expect(c, "OK", "QUEUED", "[2]", "2")

	flood := r.master.Client()
	for n := range 600 {
		flood.Send("EVAL", fmt.Sprint("return -", n), "0")
	}
	for range 600 {
		flood.Receive()
	}
	c.Expect("1", "EVALSHA", plain, "0")
	c.Expect("2", "EVALSHA", queued, "0")
}

// Valkey aborts a transaction for errors that Redis lets pass.
func TestErrorInATransactionCountsAsItDoesDirectly(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	wants := map[*lab.Client]string{}
	for _, misplaced := range []string{"WATCH k", "MULTI", "DISCARD now", "WATCH"} {
		c, direct := r.client(), r.master.Client()
		for _, each := range []*lab.Client{c, direct} {
			each.Must("MULTI")
			each.Must("PING")
			each.Do(strings.Fields(misplaced)...)
		}
		wants[c] = direct.Do("EXEC").String()
	}
	faults["kill"](r)
	for c, want := range wants {
		c.Expect(want, "EXEC")
	}
}

// After CLIENT CAPA redirect, Valkey sends a client to the master where Redis would serve or refuse it.
func TestClientIsNeverRedirected(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, reader, flagged := r.writer(), r.Dial(r.reads), r.client()
	c.Do("CLIENT", "CAPA", "redirect")
	reader.Do("CLIENT", "CAPA", "redirect")
	readOnly := !flagged.Do("READONLY").IsError()
	reader.Expect("0", "GET", "n")
	write := []string{"EVAL", "return redis.call('incr', KEYS[1])", "1", "n"}
	if r.Server().AtLeast(7, 0) {
		c.Must("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function(k) return redis.call('incr', k[1]) end)")
		write = []string{"FCALL", "f", "1", "n"}
	}
	r.sync()

	r.handOver()
	r.sendWords(c, write)
	r.waitStats("the refusal", func(s Stats) bool { return s.Holding >= 1 })
	r.announce()
	r.expect(c, "1")
	if info := flagged.Must("CLIENT", "INFO").Text; strings.Contains(info, " flags=r ") != readOnly {
		t.Errorf("READONLY was accepted: %v, and the new master says %s", readOnly, info)
	}
}
