package lab_test

import (
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestReplicaSetReplicatesBehindEveryKindOfAccess(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]func(*lab.Lab) lab.RedisOptions{
		"password":   func(*lab.Lab) lab.RedisOptions { return lab.RedisOptions{Password: `p "w`} },
		"ACL user":   func(*lab.Lab) lab.RedisOptions { return lab.RedisOptions{User: "admin", Password: "pw"} },
		"mutual TLS": func(l *lab.Lab) lab.RedisOptions { return lab.RedisOptions{TLS: l.Certs(), MutualTLS: true} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := lab.New(t)
			set := l.ReplicaSet(1, options(l))
			set.Master().Must("SET", "key", "value")
			set.WaitReplicated()
			set.Replicas()[0].Client().Expect("value", "GET", "key")
			if _, err := (lab.Endpoint{Addr: set.Master().Addr}).Try("GET", "key"); err == nil {
				t.Error("a client with no credentials got in")
			}
		})
	}
}

func TestRedisSurvivesFaults(t *testing.T) {
	t.Parallel()
	redis := lab.New(t).Redis(lab.RedisOptions{})
	redis.Must("SET", "key", "value")

	redis.Freeze()
	if redis.IsMaster() {
		t.Error("a frozen server counts as a master")
	}
	redis.Thaw()

	redis.RestartWithData()
	redis.Client().Expect("[value nil]", "MGET", "key", "other")
	redis.RestartEmpty()
	redis.Client().Expect("0", "DBSIZE")
}

func TestRunFailsOnARaceReport(t *testing.T) {
	t.Parallel()
	err := lab.Run(t.Context(), func(l *lab.Lab) {
		l.Start(lab.Command{Name: "racy", Args: []string{"echo", "WARNING: DATA RACE"}}).WaitExit()
	})
	if err == nil || !strings.Contains(err.Error(), "racy crashed or raced") {
		t.Errorf("got %v", err)
	}
}

func TestRunStopsItsProcessesAfterAFailure(t *testing.T) {
	t.Parallel()
	var sleeper *lab.Process
	err := lab.Run(t.Context(), func(l *lab.Lab) {
		sleeper = l.Start(lab.Command{Name: "sleeper", Args: []string{"sleep", "600"}})
		l.Fatalf("broken")
	})
	if err == nil || sleeper.Running() {
		t.Errorf("error %v, still running: %v", err, sleeper.Running())
	}
}
