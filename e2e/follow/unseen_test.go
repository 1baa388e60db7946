//go:build slow

package follow

import (
	"os"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestTwentyRolloutsOfFollowersLeaveNoTrace(t *testing.T) {
	r := install(t, "")
	// With the manual's rights and no more, so any hello, vote or REPLICAOF would be logged as denied.
	manual, err := os.ReadFile("../../docs/following.md")
	r.lab.Check(err)
	setUser := func(user string) []string {
		_, rules, _ := strings.Cut(string(manual), "\nuser "+user+" ")
		rules, _, _ = strings.Cut(rules, "\n")
		return append([]string{"ACL", "SETUSER", user}, strings.Fields(rules)...)
	}
	for _, node := range r.Nodes {
		node.Must(setUser("mooring")...)
	}
	r.onEverySentinel(setUser("follower")...)
	env := lab.Env{
		"MOORING_REDIS_USER": "mooring", "MOORING_REDIS_PASSWORD": "PASSWORD",
		"MOORING_SENTINEL_USER": "follower", "MOORING_SENTINEL_PASSWORD": "PASSWORD",
	}
	before := r.sentinels[0].Must("SENTINEL", "CKQUORUM", name).Text

	for rollout := range 20 {
		s := r.follower(env)
		client := s.Client()
		client.Must("INCR", "n")
		client.Close()
		if strings.Contains(s.Log(), "level=WARN") {
			t.Fatalf("a warning in a healthy set:\n%s", s.Log())
		}
		if rollout%10 == 0 {
			s.Stop()
		}
		s.Kill()
	}
	for _, sentinel := range r.sentinels {
		peers := sentinel.Must("SENTINEL", "MASTER", name).Map()["num-other-sentinels"]
		if after := sentinel.Must("SENTINEL", "CKQUORUM", name).Text; after != before || peers != "2" {
			t.Errorf("%s knows %s others, and says %q after %q", sentinel.Addr, peers, after, before)
		}
		if denied := sentinel.Must("ACL", "LOG"); len(denied.Items) > 0 {
			t.Errorf("a follower tried on a Sentinel: %s", denied)
		}
	}
	for _, node := range r.Nodes {
		for _, entry := range node.Must("ACL", "LOG").Items {
			if object := entry.Map()["object"]; !strings.HasPrefix(object, "config") {
				t.Errorf("a follower tried %s on %s", object, node.Addr)
			}
		}
	}
}

func TestVotingBesideRedisSentinelsIsWarnedOfAndItsHarmFound(t *testing.T) {
	r := install(t, "")
	l, judge := r.lab, r.sentinels[0]
	r.setDownAfter(500 * time.Millisecond)
	var voters []*lab.Sidecar
	for range 3 {
		voters = append(voters, r.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_SENTINEL_PASSWORD": sentinelPassword}}))
	}
	l.WaitWatching(judge.Endpoint, 2, 5)
	voters[0].WaitLog("count every voting sidecar that they have ever seen")
	voters[0].WaitLog("Set MOORING_SENTINELS=localhost:")
	expectRun(l, voters[0], "doctor --sample 10ms", 1, "note Redis Sentinels watch this set", "Cure: Set MOORING_SENTINELS=")
	for _, s := range voters {
		s.Kill()
	}

	s := r.follower(nil)
	expectRun(l, s, "doctor --sample 10ms", 1, "still counts 3 sidecars that it cannot reach among its 6 voters",
		"It cannot fail over: NOQUORUM", "run SENTINEL RESET mymaster on each Sentinel in turn")
	r.onEverySentinel("SENTINEL", "RESET", name)
	r.setDownAfter(time.Minute)
	expectRun(l, s, "doctor --sample 10ms", 0, "3 of 3 Sentinels in touch")
}

func TestWhatIsWrongAtTheStartIsNamed(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{Password: redisPassword})
	sentinel := l.RedisSentinel(lab.SentinelOptions{Master: redis, Password: sentinelPassword})
	for want, env := range map[string]lab.Env{
		"refuses the login (NOAUTH); check MOORING_SENTINEL_PASSWORD": {"MOORING_SENTINEL_PASSWORD": ""},
		"refuses the login (NOAUTH); check MOORING_REDIS_PASSWORD":    {},
		`it monitors ["mymaster"] and not "cache"`:                    {"MOORING_MASTER_NAME": "cache"},
		"it is no Sentinel":      {"MOORING_SENTINELS": redis.Addr, "MOORING_SENTINEL_PASSWORD": redisPassword},
		"it refuses connections": {"MOORING_SENTINELS": l.Addr()},
	} {
		s := l.Sidecar(lab.SidecarOptions{Env: lab.Following(sentinel.Addr).With(lab.Env{"MOORING_SENTINEL_PASSWORD": sentinelPassword}).With(env)})
		s.WaitLog(strings.ReplaceAll(want, `"`, `\"`))
		expectRun(l, s, "health", 1, want)
		expectRun(l, s, "doctor --sample 10ms", 1, want)
	}
}

func TestItFollowsOverMutualTLS(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	certs := l.Certs()
	set := l.ReplicaSet(1, lab.RedisOptions{TLS: certs, MutualTLS: true})
	old := set.Master()
	sentinel := l.RedisSentinel(lab.SentinelOptions{Master: old, Quorum: 1, TLS: certs})
	l.WaitWatching(sentinel.Endpoint, 1, 0)
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Following("rediss://" + sentinel.Addr).With(lab.Env{
		"MOORING_TLS_CA_FILE": certs.CAFile, "MOORING_TLS_CERT_FILE": certs.CertFile, "MOORING_TLS_KEY_FILE": certs.KeyFile,
	})})
	client := s.Client()
	client.Expect("OK", "SET", "k", "v")
	set.WaitReplicated()
	old.Kill()
	client.Expect("v", "GET", "k")
}
