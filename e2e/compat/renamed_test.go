package compat_test

import (
	"testing"

	"mooring/internal/lab"
)

func TestProxyFollowsASetWhoseInfoIsRenamed(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	renamed := []string{"rename-command INFO facts"}
	master := l.Redis(lab.RedisOptions{Config: renamed})
	replica := l.Redis(lab.RedisOptions{Config: renamed, ReplicaOf: master})
	master.Must("SET", "n", "0")
	l.Wait("the replica", func() bool { reply, _ := replica.Try("GET", "n"); return reply.Text == "0" })
	w := prepare(l, monitor("set", master, 1), "sentinel rename-command set info facts").withProxy()
	w.start(mooring)
	waitReady("set", 1, w)
	c := l.Connect(w.proxy)
	c.Expect("1", "INCR", "n")
	c.Expect("1", "WAIT", "1", "0")
	master.Kill()
	c.Expect("1", "GET", "n")
}
