package kubernetes

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// An awkward password has to stay text in redis.conf.
const password = `s3"cr\et $x #'`

// pod is a Redis node started by start-redis.sh. As in a cluster, all have one
// port and an address each.
type pod struct {
	*lab.Redis
	lab *lab.Lab
	env lab.Env
}

func startPods(l *lab.Lab) (pods []pod) {
	hosts := []string{"127.0.0.1", "127.0.0.2", "127.0.0.3"}
	port := l.Port()
	for _, host := range hosts {
		pods = append(pods, startPod(l, hosts, host, port))
	}
	return pods
}

func startPod(l *lab.Lab, hosts []string, host string, port int) pod {
	dir := filepath.Join(l.Dir, host)
	l.Check(os.MkdirAll(dir, 0o700))
	p := pod{lab: l, env: lab.Env{
		"REDIS_NODES": strings.Join(hosts, " "), "REDIS_HOST": host, "REDIS_PORT": strconv.Itoa(port),
		"REDIS_DIR": dir, "REDIS_PASSWORD": password,
	}}
	p.Redis = &lab.Redis{Host: host, Port: port, Dir: dir, Endpoint: lab.Endpoint{Addr: host + ":" + strconv.Itoa(port), Password: password}}
	p.Process = p.script("start-redis.sh", nil, "--bind", host, "--repl-diskless-sync-delay", "0")
	p.awaitAnswer()
	return p
}

// seeds names every node, as one that follows nobody is found in no other way.
func seeds(pods []pod) string { return pods[0].Addr + "," + pods[1].Addr + "," + pods[2].Addr }

func (p pod) script(name string, env lab.Env, args ...string) *lab.Process {
	script := filepath.Join(p.lab.Root(), "deploy", "kubernetes", name)
	return p.lab.Start(lab.Command{Name: name + " of " + p.Host, Args: append([]string{"sh", script}, args...), Env: p.env.With(env).List()})
}

func (p pod) awaitAnswer() {
	p.lab.Eventually(p.Host+" to answer", func() error {
		_, err := p.Try("PING")
		return err
	})
}

func TestMasterPodStopsAndReturnsWithNoLoss(t *testing.T) {
	l := lab.New(t)
	pods := startPods(l)
	var sidecars []*lab.Sidecar
	var proxies []lab.Endpoint
	for range pods {
		s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": seeds(pods), "MOORING_REDIS_PASSWORD": password}})
		s.Proxy.Password = password
		sidecars, proxies = append(sidecars, s), append(proxies, s.Proxy)
	}
	master := func() pod {
		for _, s := range sidecars {
			s.WaitStatus("a whole set", func(status lab.Status) bool {
				following := slices.DeleteFunc(status.Replicas, func(r lab.NodeStatus) bool { return r.Down || !r.LinkUp })
				return status.UsableVoters == 3 && status.FailoverBlocker == "" && status.RoutesTo() != "" && len(following) == 2
			})
		}
		host := l.Connect(proxies[0]).Must("CONFIG", "GET", "bind").Items[1].Text
		return pods[slices.IndexFunc(pods, func(p pod) bool { return p.Host == host })]
	}
	first := master()
	require(t, first.Host == pods[0].Host, "the first node is the master of a new set")
	require(t, first.script("redis-ready.sh", nil).WaitExit() == 0, "a master is ready")

	ledger := l.Ledger(lab.LedgerOptions{Through: proxies, Clients: 6, Pause: 5 * time.Millisecond})
	ledger.WaitProgress()
	hook := lab.Env{"SENTINEL_PORT": portOf(sidecars[0].Sentinel.Addr)}
	require(t, first.script("stop-redis.sh", hook).WaitExit() == 0, "the master hands over")
	first.Stop()
	ledger.WaitProgress()
	first.Start()
	first.awaitAnswer()
	require(t, !first.IsMaster(), "the former master starts as a replica")
	second := master()
	report := ledger.Audit(second.Redis)
	require(t, report.Flawless(), "stopping the master's pod costs nothing: "+report.String())

	epoch := sidecars[0].Status().CurrentEpoch
	require(t, first.script("stop-redis.sh", hook).WaitExit() == 0 && sidecars[0].Status().CurrentEpoch == epoch, "a replica stops without a switchover")

	// With the sidecars away, only the start script stands between an empty master and its replicas.
	l.Connect(proxies[0]).Expect("OK", "SET", "kept", "yes")
	l.Wait("the replicas to have it", func() bool {
		return !slices.ContainsFunc(pods, func(p pod) bool { reply, _ := p.Try("GET", "kept"); return reply.Text != "yes" })
	})
	for _, s := range sidecars {
		s.Freeze()
	}
	second.Kill()
	l.Check(os.RemoveAll(filepath.Join(second.Dir, "appendonlydir")))
	l.Check(os.RemoveAll(filepath.Join(second.Dir, "dump.rdb")))
	second.Start()
	second.awaitAnswer()
	require(t, !second.IsMaster(), "a master that lost its data starts as a replica")
	l.Wait("a replica without its master to be unready", func() bool { return first.script("redis-ready.sh", nil).WaitExit() != 0 })
	for _, s := range sidecars {
		s.Thaw()
	}
	l.Wait("the emptied node to get the data back", func() bool { reply, _ := second.Try("GET", "kept"); return reply.Text == "yes" })
}

func TestTheHookAsksAgainWhenASwitchoverIsCalledOff(t *testing.T) {
	l := lab.New(t)
	pods := startPods(l)
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": seeds(pods), "MOORING_REDIS_PASSWORD": password, "MOORING_QUORUM": "1"}})
	s.Proxy.Password = password
	s.WaitStatus("a whole set", func(status lab.Status) bool {
		return status.FailoverBlocker == "" && len(slices.DeleteFunc(status.Replicas, func(r lab.NodeStatus) bool { return !r.LinkUp })) == 2
	})
	// Paused like this, a replica answers the sidecar but applies nothing.
	for _, replica := range pods[1:] {
		l.Connect(replica.Endpoint).Must("CLIENT", "PAUSE", "600000", "WRITE")
	}
	client := s.Client()
	client.Expect("1", "INCR", "n")

	hook := pods[0].script("stop-redis.sh", lab.Env{"SENTINEL_PORT": portOf(s.Sentinel.Addr)})
	s.WaitLog("did not catch up in time")
	hook.WaitLog("refusing writes")
	if _, err := pods[0].Try("INCR", "n"); err == nil || !strings.Contains(err.Error(), "NOREPLICAS") {
		t.Errorf("a master that no replica keeps up with answers a write with %v", err)
	}
	for _, replica := range pods[1:] {
		l.Connect(replica.Endpoint).Must("CLIENT", "UNPAUSE")
	}
	require(t, hook.WaitExit() == 0 && !pods[0].IsMaster(), "the master hands over at a later try")
	require(t, s.Status().Failovers == 1, "it does so once")
	client.Expect("2", "INCR", "n")
}
