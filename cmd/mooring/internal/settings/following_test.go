package settings

import (
	"fmt"
	"strings"
	"testing"
)

func TestFollowingTakesOneVariable(t *testing.T) {
	s, err := Parse(map[string]string{"MOORING_SENTINELS": "redis, 10.0.0.2:5000"})
	if err != nil || s.Warnings != nil {
		t.Fatalf("error %v, warnings %q", err, s.Warnings)
	}
	expect(t, "the Sentinels", fmt.Sprint(s.Sentinels.Addrs, s.Followed()), "[redis:26379 10.0.0.2:5000] [mymaster]")
	expect(t, "what it has of a voter", fmt.Sprint(s.SentinelListen, s.GossipListen, s.StateDir, s.Voter), "false")
}

func TestAFollowersLoginsAndTLS(t *testing.T) {
	follower := func(pairs ...string) Settings { return mustParse(t, append(pairs, "REDIS=")...) }
	s := follower("SENTINELS=rediss://u:p@redis", "REDIS_PASSWORD=r", "LISTEN=a=:1,b=:2", "READ_LISTEN=a=:3")
	expect(t, "from a URL", fmt.Sprint(s.SentinelUser, s.SentinelPasswords(), s.RedisPasswords(), s.SentinelTLS, " ", s.RedisTLS, s.Followed()), "u[p] [r]on true [a b]")
	expect(t, "the shared password", follower("SENTINELS=redis", "REDIS_PASSWORD=r").SentinelPasswords(), []string{"r"})
	expect(t, "TLS as for Redis", follower("SENTINELS=redis", "REDIS_TLS=true").SentinelTLS, TLSOn)
	expect(t, "plain Sentinels", follower("SENTINELS=redis://redis", "REDIS_TLS=true").SentinelTLS, TLSOff)
	expect(t, "plain nodes", follower("SENTINELS=rediss://redis", "REDIS_TLS=false").RedisTLS, false)
	expect(t, "the warnings", len(follower("SENTINELS=redis", "DOWN_AFTER=1s", "GOSSIP_LISTEN=off", "STATE_DIR=/var/lib/mooring").Warnings), 1)
}

func TestWhatAFollowerCannotBe(t *testing.T) {
	for pairs, want := range map[string]string{
		"SENTINELS=redis":                                       "both set",
		"SENTINELS=redis REDIS= DURABLE=true":                   "MOORING_DURABLE cannot be kept",
		"SENTINELS=redis:port REDIS=":                           "MOORING_SENTINELS entry 1 must be host:port",
		"SENTINEL_USER=u":                                       "MOORING_SENTINELS is not set",
		"SENTINELS=redis://:a@redis REDIS= SENTINEL_PASSWORD=b": "differs",
	} {
		if _, err := Parse(environment(strings.Fields(pairs)...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", pairs, err, want)
		}
	}
}
