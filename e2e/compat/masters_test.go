package compat_test

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestEachMasterHasItsOwnSettingsAndProxyPort(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	cache, cacheReplicas := nodes(l, 1, lab.RedisOptions{User: "watcher", Password: "pass word"})
	// The lab itself needs CONFIG and REPLICAOF only while it sets up.
	jobs := l.Redis(lab.RedisOptions{Config: []string{"rename-command SLAVEOF hidden-slaveof", "rename-command REPLICAOF hidden-replicaof"}})
	jobsReplica := l.Redis(lab.RedisOptions{ReplicaOf: jobs, Config: []string{
		"rename-command SLAVEOF hidden-slaveof", `rename-command REPLICAOF ""`, "rename-command CONFIG hidden-config",
	}})
	jobsReplica.WaitFollows(jobs)
	cacheProxy, jobsProxy := lab.Endpoint{Addr: l.Addr(), User: "watcher", Password: "pass word"}, lab.Endpoint{Addr: l.Addr()}
	w := prepare(l,
		monitor("cache", cache, 1), "sentinel auth-user cache watcher", `sentinel auth-pass cache "pass word"`,
		monitor("jobs", jobs, 1), "sentinel rename-command jobs SLAVEOF hidden-slaveof", "sentinel rename-command jobs config hidden-config")
	w.env = lab.Env{"MOORING_LISTEN": fmt.Sprintf("cache=%s,jobs=%s", cacheProxy.Addr, jobsProxy.Addr)}
	w.start(mooring)
	waitReady("cache", 1, w)
	waitReady("jobs", 1, w)
	cacheLoad, jobsLoad := ledger(l, cacheProxy), ledger(l, jobsProxy)

	jobs.Kill()
	waitMaster("jobs", jobsReplica, w)
	expectUnnoticed(l, jobsLoad, jobsReplica)
	if epoch := w.field("cache", "config-epoch"); epoch != "0" || !cache.IsMaster() {
		t.Errorf("the other set has changed, to epoch %s", epoch)
	}
	cache.Kill()
	waitMaster("cache", cacheReplicas[0], w)
	expectUnnoticed(l, cacheLoad, cacheReplicas[0])
	if strings.Contains(w.Log(), "pass word") {
		t.Error("the log has the password")
	}
}

func TestAMasterAddedAtRunTimeIsStoredAndFailsOver(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	const password = `x" port 1 '\n`
	master, replicas := nodes(l, 1, lab.RedisOptions{Password: password})
	notify, notified := script(l, "notify")
	w := prepare(l, "sentinel deny-scripts-reconfig no").start(mooring)
	c := l.Connect(w.Endpoint)
	c.Expect("OK", "SENTINEL", "MONITOR", name, master.Host, strconv.Itoa(master.Port), "1")
	c.Expect("OK", "SENTINEL", "SET", name, "auth-pass", password, "down-after-milliseconds", "1000", "notification-script", notify)
	c.Expect("-ERR Notification script seems non existing or non executable", "SENTINEL", "SET", name, "notification-script", w.conf)
	for _, injection := range [][]string{
		{"SET", name, "quorum", "5", "auth-pass", "x\nport 1"},
		{"CONFIG", "SET", "announce-ip", "x\nport 1"},
		{"MONITOR", "x\nport 1", master.Host, strconv.Itoa(master.Port), "1"},
	} {
		if reply := c.Do(append([]string{"SENTINEL"}, injection...)...); !strings.Contains(reply.Text, "control character") {
			t.Errorf("%q: %s", injection, reply)
		}
	}
	waitReady(name, 1, w)

	// Redis Sentinel can log in with what Mooring wrote.
	w.Kill()
	waitReady(name, 1, w.start(redisSentinel))
	w.Kill()
	waitReady(name, 1, w.start(mooring))
	master.Kill()
	waitMaster(name, replicas[0], w)
	l.Wait("the notification", func() bool { return strings.Contains(notified(), "+switch-master|") })

	w.must("SENTINEL", "REMOVE", name)
	if strings.Contains(w.confText(), name) {
		t.Errorf("the file still has the master:\n%s", w.confText())
	}
}

func TestNamesAndAnnouncedAddressesReachClientsAndPeers(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	byName := lab.RedisOptions{Config: []string{"replica-announce-ip localhost"}}
	master := l.Redis(byName)
	replica := l.Redis(byName)
	replica.Must("REPLICAOF", "localhost", strconv.Itoa(master.Port))
	lines := func(quorum int) string {
		return strings.Replace(monitor(name, master, quorum), master.Host, "localhost", 1) +
			"\nsentinel resolve-hostnames yes\nsentinel announce-hostnames yes\nsentinel announce-ip localhost"
	}
	own, other := prepare(l, lines(2)).withProxy(), prepare(l, lines(neverLeads))
	// Peers are to come in by a second port, as they would through NAT.
	outside := l.Port()
	forward(l, outside, own.Addr)
	own.start(mooring, "--sentinel", "announce-port", strconv.Itoa(outside))
	other.start(redisSentinel)
	waitReady(name, 1, own, other)
	got := slices.Concat(other.list("SENTINELS", name, "ip"), other.list("SENTINELS", name, "port"),
		own.list("SENTINELS", name, "ip"), own.list("REPLICAS", name, "name"), []string{own.MasterAddr()})
	want := []string{"localhost", strconv.Itoa(outside), "localhost", fmt.Sprint("localhost:", replica.Port), fmt.Sprint("localhost:", master.Port)}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}

	events, g := own.listen(), ledger(l, own.proxy)
	master.Kill()
	events.wait(fmt.Sprintf("+switch-master %s localhost %d localhost %d", name, master.Port, replica.Port))
	waitMaster(name, replica, other)
	expectUnnoticed(l, g, replica)
	master.RestartEmpty()
	waitReady(name, 1, own, other)
	if host := master.Info("replication")["master_host"]; host != "localhost" || !strings.Contains(own.confText(), fmt.Sprint("monitor mymaster localhost ", replica.Port)) {
		t.Errorf("the old master follows %s, and the file is:\n%s", host, own.confText())
	}
}

// forward relays a loopback port to an address.
func forward(l *lab.Lab, port int, to string) {
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	l.Check(err)
	l.Cleanup(func() { listener.Close() })
	pump := func(dst, src net.Conn) {
		defer dst.Close()
		_, _ = dst.(*net.TCPConn).ReadFrom(src)
	}
	go func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", to)
			if err != nil {
				in.Close()
				continue
			}
			go pump(in, out)
			go pump(out, in)
		}
	}()
}

func TestParallelSyncsBoundsTheReplicasThatMoveAtOnce(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 4, lab.RedisOptions{})
	w := prepare(l, monitor(name, master, 1), "sentinel parallel-syncs mymaster 2", "sentinel failover-timeout mymaster 60000").start(mooring)
	waitReady(name, 4, w)
	events := w.listen()
	master.Kill()
	events.wait("+failover-end ")
	waitMaster(name, replicas[0], w)

	moving, most := 0, 0
	for _, event := range events.all() {
		switch channel, _, _ := strings.Cut(event, " "); channel {
		case "+slave-reconf-sent":
			moving++
		case "+slave-reconf-done":
			moving--
		}
		most = max(most, moving)
	}
	if most != 2 {
		t.Errorf("%d replicas moved at once:\n%s", most, strings.Join(events.all(), "\n"))
	}
}

func TestADeliberateChainIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 2, lab.RedisOptions{})
	leaves := []*lab.Redis{l.Redis(lab.RedisOptions{ReplicaOf: replicas[0]}), l.Redis(lab.RedisOptions{ReplicaOf: replicas[1]})}
	chained := func() error {
		for i, leaf := range leaves {
			if port := leaf.Info("replication")["master_port"]; port != strconv.Itoa(replicas[i].Port) {
				return fmt.Errorf("%s follows port %q", leaf.Addr, port)
			}
		}
		return nil
	}
	w := prepare(l, monitor(name, master, 1), "sentinel failover-timeout mymaster 2000").start(mooring)
	waitReady(name, 2, w)
	l.Consistently("the chains to stay", 3*time.Second, chained)

	master.Kill()
	waitMaster(name, replicas[0], w)
	replicas[1].WaitFollows(replicas[0])
	l.Consistently("the chains to stay", 3*time.Second, chained)
}

func TestAMasterThatLoadsForTooLongAfterARebootIsReplaced(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	// Loading takes this server long, and it answers -LOADING after each key.
	count, size := 2000, 1024
	config := []string{"key-load-delay 50000", "loading-process-events-interval-bytes 1024"}
	if !l.Server().AtLeast(7, 0) {
		count, size, config = 100, 2<<20, []string{"key-load-delay 300000"} // its interval is fixed
	}
	master := l.Redis(lab.RedisOptions{Config: append(config, "rdbcompression no")})
	replica := l.Redis(lab.RedisOptions{ReplicaOf: master})
	replica.WaitFollows(master)
	master.Must("EVAL", fmt.Sprintf("for i = 1, %d do redis.call('SETRANGE', i, %d, 'x') end", count, size), "0")
	replica.WaitFollows(master)
	w := prepare(l, monitor(name, master, 1),
		"sentinel down-after-milliseconds mymaster 600000", "sentinel master-reboot-down-after-period mymaster 1000").start(mooring)
	waitReady(name, 1, w)
	events := w.listen()

	master.Must("SAVE")
	master.Kill()
	master.Start()
	events.wait("+reboot master")
	waitMaster(name, replica, w)
	if keys := replica.Must("DBSIZE").Int(); keys != int64(count) {
		t.Errorf("the new master has %d keys", keys)
	}
}
