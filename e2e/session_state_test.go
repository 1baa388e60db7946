package e2e

import (
	"crypto/sha1"
	"fmt"
	"regexp"
	"strings"
)

func loginScene(s *scene) {
	c := s.client()
	c.Expect("OK", "AUTH", "app", "app-secret")
	c.Expect("OK", "SELECT", "3")
	c.Expect("OK", "CLIENT", "SETNAME", "billing")
	c.Expect("OK", "SET", "login", "before")
	stranger := s.Dial(s.fleet.Sidecars[0].Proxy.Addr)
	s.failOver()
	c.Expect("before", "SET", "login", "after", "GET")
	c.Expect("app", "ACL", "WHOAMI")
	c.Expect("billing", "CLIENT", "GETNAME")
	s.client().Expect("nil", "GET", "login")
	if reply := stranger.Do("GET", "login"); reply.ErrorCode() != "NOAUTH" {
		s.Errorf("a client that never logged in got %v", reply)
	}
}

func protocolScene(s *scene) {
	c := s.Dial(s.fleet.Sidecars[0].Proxy.Addr)
	c.Must("HELLO", "3", "AUTH", "app", "app-secret", "SETNAME", "modern")
	flags := "N"
	if s.Server().AtLeast(7, 0) {
		c.Expect("OK", "CLIENT", "NO-EVICT", "ON")
		flags = "e"
	}
	c.Expect("1", "HSET", "protocol", "field", "value")
	s.failOver()
	if reply := c.Must("HGETALL", "protocol"); reply.Kind != '%' || reply.String() != "[field value]" {
		s.Errorf("got %c %v, want a RESP3 map", reply.Kind, reply)
	}
	if info := c.Must("CLIENT", "INFO").Text; !regexp.MustCompile(`name=modern .*flags=\w*` + flags + `.* user=app\b`).MatchString(info) {
		s.Errorf("the name, the no-evict flag or the user is missing from %q", info)
	}
}

func silentScene(s *scene) {
	c := s.client()
	c.Send("CLIENT", "REPLY", "OFF")
	c.Send("INCR", "silent")
	s.Wait("the silent write", func() bool { return s.direct("GET", "silent").Text == "1" })
	s.failOver()
	c.Send("INCR", "silent")
	c.Expect("OK", "CLIENT", "REPLY", "ON")
	c.Expect("2", "GET", "silent")
}

func subscriptionScene(s *scene, protocol string) {
	channel, pattern, matching, shard := "channel"+protocol, "pattern"+protocol+"*", "pattern"+protocol+"x", "shard"+protocol
	c := s.client()
	c.Must("HELLO", protocol)
	c.Must("SUBSCRIBE", "dropped"+protocol)
	c.Must("UNSUBSCRIBE")
	c.Expect("[subscribe "+channel+" 1]", "SUBSCRIBE", channel)
	c.Expect("[psubscribe "+pattern+" 2]", "PSUBSCRIBE", pattern)
	hasShards := s.Server().AtLeast(7, 0)
	if hasShards {
		c.Expect("[ssubscribe "+shard+" 1]", "SSUBSCRIBE", shard)
	}
	s.failOver()

	// The next thing that the client reads is a message, not a second confirmation.
	publish := func(command, to string) {
		s.Wait("a subscriber to "+to, func() bool { return s.direct(command, to, "news").Int() == 1 })
	}
	publish("PUBLISH", channel)
	c.Expect("[message " + channel + " news]")
	publish("PUBLISH", matching)
	c.Expect("[pmessage " + pattern + " " + matching + " news]")
	if hasShards {
		publish("SPUBLISH", shard)
		c.Expect("[smessage " + shard + " news]")
	}
	c.Expect("[unsubscribe "+channel+" 1]", "UNSUBSCRIBE")
}

func transactionScene(s *scene) {
	c := s.client()
	c.Expect("OK", "MULTI")
	c.Expect("QUEUED", "INCR", "transaction")
	s.failOver()
	c.Expect("QUEUED", "INCR", "transaction")
	c.Expect("[1 2]", "EXEC")
}

func watchScene(s *scene) {
	c := s.client()
	transact := func(want string) {
		c.Expect("OK", "MULTI")
		c.Expect("QUEUED", "INCR", "watched")
		c.Expect(want, "EXEC")
	}
	c.Expect("OK", "WATCH", "watched")
	s.failOver()
	transact("nil")
	c.Expect("OK", "WATCH", "watched")
	transact("[1]")
}

func trackingScene(s *scene, key string, options ...string) {
	s.direct("SET", key, "old")
	c := s.client()
	c.Must("HELLO", "3")
	c.Must(append([]string{"CLIENT", "TRACKING", "ON"}, options...)...)
	c.Expect("old", "GET", key)
	s.failOver()

	// Dropping the cache twice is harmless, so further full invalidations are passed over.
	const dropAll = "[invalidate nil]"
	expect := func(want string) {
		got := c.Receive().String()
		for got == dropAll {
			got = c.Receive().String()
		}
		if got != want {
			s.Fatalf("got %s, want %s", got, want)
		}
	}
	c.Expect(dropAll)
	c.Send("GET", key)
	expect("old")
	s.direct("SET", key, "new")
	expect("[invalidate [" + key + "]]")
}

func waitScene(s *scene) {
	c := s.client()
	c.Expect("OK", "SET", "waited", "before")
	s.failOver()
	s.Wait("a replica that WAIT could count", func() bool {
		return strings.Contains(s.master.Info("replication")["slave0"], "state=online")
	})
	if !s.planned {
		c.Expect("0", "WAIT", "1", "100")
	}
	c.Expect("OK", "SET", "waited", "after")
	if reply := c.Must("WAIT", "1", "0"); reply.Int() < 1 {
		s.Errorf("WAIT for a write to the new master answered %v", reply)
	}
}

func scriptScene(s *scene) {
	const evaluatedScript = "return redis.call('INCR', KEYS[1])"
	evaluated := fmt.Sprintf("%x", sha1.Sum([]byte(evaluatedScript)))
	loader := s.client()
	flushed := loader.Must("SCRIPT", "LOAD", "return 'flushed'").Text
	loader.Expect("OK", "SCRIPT", "FLUSH")
	loaded := loader.Must("SCRIPT", "LOAD", "return 'loaded'").Text
	loader.Expect("1", "EVAL", evaluatedScript, "1", "scripted")
	loader.Close()
	c := s.client()
	s.failOver()

	c.Send("MULTI")
	c.Send("EVALSHA", loaded, "0")
	c.Send("EXEC")
	c.Send("EVALSHA", evaluated, "1", "scripted")
	for _, want := range []string{"OK", "QUEUED", "[loaded]", "2"} {
		c.Expect(want)
	}
	if reply := c.Do("EVALSHA", flushed, "0"); reply.ErrorCode() != "NOSCRIPT" {
		s.Errorf("a flushed script answered %v", reply)
	}
}
