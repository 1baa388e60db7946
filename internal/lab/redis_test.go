package lab_test

import (
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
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

func TestRunFailsOnARaceReportOrAPanic(t *testing.T) {
	t.Parallel()
	var text, json strings.Builder
	slog.New(slog.NewTextHandler(&text, nil)).Error("a panic cost a client its connection", "stack", string(debug.Stack()))
	slog.New(slog.NewJSONHandler(&json, nil)).Error("closed a client", "panic", "nil map", "stack", string(debug.Stack()))
	for log, fails := range map[string]bool{
		"WARNING: DATA RACE":           true,
		"panic: nil map":               true,
		text.String():                  true,
		json.String():                  true,
		"mooring_proxy_panics_total 0": false,
	} {
		err := lab.Run(t.Context(), func(l *lab.Lab) {
			l.Start(lab.Command{Name: "child", Args: []string{"echo", log}}).WaitExit()
		})
		if failed := err != nil && strings.Contains(err.Error(), "child crashed or raced"); failed != fails {
			t.Errorf("after %q: got %v", log, err)
		}
	}
}

func TestTheServerThatRunsIsTheOneUnderTest(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	server := l.Server()
	field := "redis_version"
	if server.Valkey {
		field = "valkey_version"
	}
	want := fmt.Sprintf("%d.%d.", server.Major, server.Minor)
	script := l.Start(lab.Command{Name: "a script", Args: []string{"sh", "-c", "redis-server --version"}})
	script.WaitExit()
	_, inScript, _ := strings.Cut(script.Log(), "v=")
	for who, version := range map[string]string{
		"a node":            l.Redis(lab.RedisOptions{}).Info("server")[field],
		"a Sentinel":        l.RedisSentinel(lab.SentinelOptions{}).Info("server")[field],
		"a script's server": inScript,
	} {
		if !strings.HasPrefix(version, want) {
			t.Errorf("%s has the version %q, want %s", who, version, server)
		}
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

func TestInfoOutlastsAWatcherThatClosesTheConnections(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{})
	watcher, kills := redis.Client(), 0
	redis.Dial = func(network, addr string) (net.Conn, error) {
		conn, err := net.Dial(network, addr)
		if err == nil && kills == 0 {
			kills++
			l.Wait("the kill", func() bool { return watcher.Do("CLIENT", "KILL", conn.LocalAddr().String()).Text == "OK" })
		}
		return conn, err
	}
	if role := redis.Info("replication")["role"]; role != "master" || kills != 1 {
		t.Errorf("the role is %q after %d kills", role, kills)
	}
}
