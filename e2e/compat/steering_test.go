package compat_test

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestAFailingScriptIsListedRetriedAndReported(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	failing := l.WriteFile("failing", "#!/bin/sh\necho \"$1\" >> calls\n[ \"$1\" = +set ] || exit 0\n[ -e give-up ] && exit 3\nexit 1\n")
	l.Check(os.Chmod(failing, 0o755))
	w := prepare(l, monitor(name, l.Redis(lab.RedisOptions{}), 1), "sentinel notification-script mymaster failing").start(mooring)
	events := w.listen()
	w.must("SENTINEL", "DEBUG", "script-retry-delay", "200")
	w.must("SENTINEL", "SET", name, "quorum", "1")
	l.Wait("the script to wait for its third run", func() bool {
		return slices.ContainsFunc(w.must("SENTINEL", "PENDING-SCRIPTS").Items, func(item lab.Reply) bool {
			job := item.Map()
			runs, _ := strconv.Atoi(job["retry-num"])
			return strings.HasPrefix(job["argv"], "[failing +set master mymaster") && job["flags"] == "scheduled" && runs >= 2
		})
	})
	l.WriteFile("give-up", "")
	events.wait("-script-error failing 0 3")
}

func TestALeaderExitsWhereItIsToldTo(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 1, lab.RedisOptions{})
	w := prepare(l, monitor(name, master, 1)).start(mooring)
	waitReady(name, 1, w)
	w.must("SENTINEL", "SIMULATE-FAILURE", "crash-after-promotion")
	master.Kill()
	if code := w.WaitExit(); code != 99 || !replicas[0].IsMaster() {
		t.Fatalf("it ended with %d", code)
	}
	waitMaster(name, replicas[0], w.start(mooring))
}

func TestAManualFailoverIsRefusedInSentinelsWords(t *testing.T) {
	t.Parallel()
	for _, p := range []program{redisSentinel, mooring} {
		l := lab.New(t)
		master := l.Redis(lab.RedisOptions{})
		w := prepare(l, monitor(name, master, 1), "sentinel down-after-milliseconds mymaster 30000").start(p)
		c := l.Connect(w.Endpoint)
		if reply := c.Do("SENTINEL", "FAILOVER", name); !strings.HasPrefix(reply.Text, "NOGOODSLAVE No suitable replica to promote") {
			t.Errorf("%s with no replica: %s", p, reply)
		}
		replica := l.Redis(lab.RedisOptions{ReplicaOf: master})
		waitReady(name, 1, w)
		replica.Freeze()
		c.Expect("OK", "SENTINEL", "FAILOVER", name)
		c.Expect("-INPROG Failover already in progress", "SENTINEL", "FAILOVER", name)
		if flags := w.field(name, "flags"); flags != "master,failover_in_progress,force_failover" {
			t.Errorf("%s has the flags %s", p, flags)
		}
		replica.Thaw()
		waitMaster(name, replica, w)
	}
}

func TestValkeysSpellingsAreAnswered(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master := l.Redis(lab.RedisOptions{})
	w := prepare(l, monitor(name, master, 1), "sentinel primary-reboot-down-after-period mymaster 5000").start(mooring)
	waitReady(name, 0, w)
	c, port := l.Connect(w.Endpoint), strconv.Itoa(master.Port)
	c.Expect("[127.0.0.1 "+port+"]", "SENTINEL", "GET-PRIMARY-ADDR-BY-NAME", name)
	c.Expect("[0 * 0]", "SENTINEL", "IS-PRIMARY-DOWN-BY-ADDR", master.Host, port, "0", "*")
	for _, described := range []lab.Reply{c.Must("SENTINEL", "PRIMARY", name), c.Must("SENTINEL", "PRIMARIES").Items[0]} {
		if fields := described.Map(); fields["name"] != name || fields["port"] != port {
			t.Errorf("got %s", described)
		}
	}
	c.Expect("OK", "SENTINEL", "SET", name, "primary-reboot-down-after-period", "7000")
	if !strings.Contains(w.confText(), "reboot-down-after-period mymaster 7000") {
		t.Errorf("the file is:\n%s", w.confText())
	}
}
