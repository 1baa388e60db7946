package operator

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"mooring/internal/lab"
)

// aclFleet has an administrator, the sidecars' user and the application's user.
func aclFleet(l *lab.Lab, sidecarRules, appRules string) (*lab.Fleet, []lab.Endpoint) {
	f := l.Fleet(lab.FleetOptions{
		Redis: lab.RedisOptions{User: "admin", Password: password, Config: []string{
			"user mooring on >sidecar-secret " + sidecarRules,
			"user app on >app-secret " + appRules,
		}},
		Env: lab.Env{"MOORING_REDIS_USER": "mooring", "MOORING_REDIS_PASSWORD": "sidecar-secret"},
	})
	proxies := f.Proxies()
	for i := range proxies {
		proxies[i].User, proxies[i].Password = "app", "app-secret"
	}
	return f, proxies
}

// documentedRules returns what docs/access.md grants a user.
func documentedRules(l *lab.Lab, user string) string {
	manual, err := os.ReadFile(filepath.Join(l.Root(), "docs", "access.md"))
	l.Check(err)
	line := regexp.MustCompile(`(?m)^user ` + user + ` on >\S+ (.*)$`).FindSubmatch(manual)
	if line == nil {
		l.Fatalf("docs/access.md has no ACL line for %s", user)
	}
	return string(line[1])
}

func TestTheDocumentedACLIsEnough(t *testing.T) {
	l := newLab(t)
	f, proxies := aclFleet(l, documentedRules(l, "mooring"), documentedRules(l, "app"))
	s := f.Sidecars[0]
	ledger := l.Ledger(lab.LedgerOptions{Through: proxies, Clients: 6, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()
	s.WaitStatus("markers to be heard", func(status lab.Status) bool { return status.Proxy.Listeners > 0 })

	expectRun(l, s, "doctor --sample 100ms", 0, "has every right that it needs", "note Missing ACL right +config|get on every node")
	expectRun(l, s, "failover", 0, "pauses writes")
	f.WaitReady()
	master := killMaster(f)
	ledger.WaitProgress()
	if audit := ledger.Audit(master); !audit.Unnoticed() {
		t.Error(audit)
	}
	for _, entry := range master.Must("ACL", "LOG").Items {
		// Redis 6.2 logs no subcommand.
		if denial := entry.Map(); denial["object"] != "config|get" && denial["object"] != "config" && denial["reason"] != "auth" {
			t.Errorf("Redis denied %s to %s", denial["object"], denial["username"])
		}
	}

	t.Log("the sidecar's login is never lent to a client")
	if reply := l.Dial(s.Proxy.Addr).Do("INFO"); reply.ErrorCode() != "NOAUTH" {
		t.Errorf("a client that did not log in got %.100s", reply)
	}
}

func TestFailoverWithTheRightsOfClassicSentinel(t *testing.T) {
	l := newLab(t)
	const classic = "resetchannels +reset &__sentinel__:hello +multi +slaveof +ping +exec +subscribe +config|rewrite +role +publish +info +client|setname +client|kill +script|kill"
	f, proxies := aclFleet(l, classic, "~* +@read +@write +@connection")
	s := f.Sidecars[0]
	s.WaitLog(`right=+failover cost="a planned switchover becomes a forced one`)
	s.WaitLog("gets -UNCERTAIN")
	ledger := l.Ledger(lab.LedgerOptions{Through: proxies, Clients: 6, Pause: 10 * time.Millisecond})
	ledger.WaitProgress()

	expectRun(l, s, "doctor --sample 100ms", 1, "Missing ACL right +failover", "ACL SETUSER mooring +failover")
	expectRun(l, s, "failover", 0, "forcing the failover")
	master := killMaster(f)
	ledger.WaitProgress()
	if audit := ledger.Audit(master); !audit.Unnoticed() {
		t.Error(audit)
	}
}

func TestPasswordsGuardTheSentinelPortAndGossip(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{Password: password}, lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS_PASSWORD": password}})
	follower := func(env lab.Env) *lab.Sidecar {
		return f.AddSidecar(lab.SidecarOptions{Env: env.With(lab.Env{
			"MOORING_REDIS_PASSWORD": password, "MOORING_VOTER": "false", "MOORING_JOIN": s.GossipAddr,
		})})
	}
	apart := follower(lab.Env{"MOORING_SENTINEL_PASSWORD": "its own", "MOORING_GOSSIP_KEY": "its own"})
	open := follower(lab.Env{"MOORING_SENTINEL_PASSWORD": "off", "MOORING_GOSSIP_KEY": "off"})
	alike := follower(nil)

	for _, c := range []struct {
		sidecar  *lab.Sidecar
		password string
		opens    bool
	}{
		{s, password, true}, {s, "", false}, {s, "its own", false},
		{apart, "its own", true}, {apart, password, false},
		{open, "", true},
	} {
		_, err := lab.Endpoint{Addr: c.sidecar.Sentinel.Addr, Password: c.password}.Try("SENTINEL", "MASTERS")
		if (err == nil) != c.opens {
			t.Errorf("%s with the password %q: got %v", c.sidecar.Name, c.password, err)
		}
	}
	expectRun(l, apart, "failover --sentinel "+s.Sentinel.Addr, 1, "refuses the login", "MOORING_SENTINEL_PASSWORD")

	onlyAlikeInGossip := func() error {
		var members []string
		for _, peer := range s.Status().Peers {
			if peer.InGossip {
				members = append(members, peer.Addr)
			}
		}
		if len(members) != 1 || members[0] != alike.Sentinel.Addr {
			return fmt.Errorf("gossip has %v", members)
		}
		return nil
	}
	l.Eventually("the sidecar with the same key to join", onlyAlikeInGossip)
	l.Consistently("the others to stay out", time.Second, onlyAlikeInGossip)
}

// These are the steps of docs/access.md, with a switchover while each is half rolled out.
func TestPasswordRotation(t *testing.T) {
	l := newLab(t)
	const old, next = "old-secret", "new-secret"
	f := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Password: old}, Env: lab.Env{"MOORING_REDIS_PASSWORD": old}})
	rollOut := func(first, other string) {
		for i, s := range f.Sidecars {
			s.Stop()
			s.Settings["MOORING_REDIS_PASSWORD"], s.Settings["MOORING_REDIS_OTHER_PASSWORD"] = first, other
			s.Restart()
			f.WaitReady()
			waitGossip(f)
			if i == 0 {
				expectRun(l, s, "failover", 0, "confirmed by 3 of 3 watchers")
				f.WaitReady()
			}
		}
	}

	onEveryNode(f, "ACL", "SETUSER", "default", ">"+next)
	onEveryNode(f, "CONFIG", "SET", "masterauth", next)
	rollOut(old, next)
	rollOut(next, old)
	for _, node := range f.Nodes {
		node.Password = next
	}
	onEveryNode(f, "ACL", "SETUSER", "default", "<"+old)
	rollOut(next, "")

	s := f.Sidecars[0]
	if _, err := s.Sentinel.Try("PING"); err == nil {
		t.Error("the old password still opens the Sentinel port")
	}
	s.Proxy.Password = next
	s.Client().Expect("OK", "SET", "k", "v")
}

func TestTheProxyFollowsSentinelSet(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{Password: "old-secret"}, lab.SidecarOptions{})
	onEveryNode(f, "CONFIG", "SET", "masterauth", "new-secret")
	onEveryNode(f, "CONFIG", "SET", "requirepass", "new-secret")
	l.Connect(s.Sentinel).Expect("OK", "SENTINEL", "SET", lab.MasterName, "auth-pass", "new-secret")

	// A new login needs a new link, which the proxy opens with the sidecar's own.
	s.Proxy.Password = "new-secret"
	s.Client().Expect("OK", "SET", "k", "v")
}
