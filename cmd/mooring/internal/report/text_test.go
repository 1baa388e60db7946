package report

import (
	"strings"
	"testing"
	"time"

	"mooring/proxy"
	"mooring/sentinel"
)

// example is a fleet shortly after a failover, with a little of everything.
func example() Status {
	node := func(host string) sentinel.Addr { return sentinel.Addr{Host: host, Port: 6379} }
	watcher := func(host string) sentinel.Addr { return sentinel.Addr{Host: host, Port: 26379} }
	up, down := sentinel.LinkStatus{Connected: true}, sentinel.LinkStatus{Down: true}
	master := sentinel.MasterStatus{
		Name: "mymaster", ConfigEpoch: 4, Quorum: 2, Standing: "voter", Voters: 3, UsableVoters: 3,
		Master: sentinel.NodeStatus{Addr: node("10.0.0.2"), LinkStatus: up, Role: "master"},
		Replicas: []sentinel.NodeStatus{
			{Addr: node("10.0.0.1"), LinkStatus: down, Priority: 100, Problem: "connection refused"},
			{Addr: node("10.0.0.3"), LinkStatus: up, Priority: 100, Role: "slave", Follows: node("10.0.0.2"), LinkUp: true, LagBytes: 1536, Promotable: true},
		},
		Peers: []sentinel.PeerStatus{
			{ID: "c0ffee00aa", Addr: watcher("10.0.1.4"), Kind: "mooring", Standing: "unconfirmed", InGossip: true},
			{ID: "5e7a11d0aa", Addr: watcher("10.0.1.3"), Kind: "sentinel", Standing: "voter", LinkStatus: up, Confirmed: true, HelloAgo: 1240 * time.Millisecond},
			{ID: "b2d94e17aa", Addr: watcher("10.0.1.2"), Kind: "mooring", Standing: "voter", LinkStatus: up, InGossip: true, Confirmed: true, HelloAgo: 300 * time.Millisecond},
		},
		Failovers: 1, FailoverTime: 260 * time.Millisecond,
		LastFailover: &sentinel.Timeline{
			Ago: 95 * time.Second, From: node("10.0.0.1"), To: node("10.0.0.2"), Epoch: 4, Outcome: "switched", Duration: 260 * time.Millisecond,
			Steps: []sentinel.Step{{Text: "the master stopped answering"}, {At: 260 * time.Millisecond, Text: "10.0.0.2:6379 is the master"}},
		},
	}
	return Status{
		Version: "v1.0.0", Ready: true,
		Status: sentinel.Status{ID: "7f3a9c21aa", Addr: watcher("10.0.1.1"), CurrentEpoch: 4, Masters: []sentinel.MasterStatus{master}},
		Proxies: map[string]proxy.Stats{"mymaster": {
			Clients: 12, SharedLinks: 1, OwnLinks: 2, Commands: 48211, Held: 12, Replayed: 3,
			Latency: proxy.Histogram{Count: 2, Sum: time.Millisecond, Buckets: []proxy.Bucket{{UpTo: time.Millisecond, Count: 2}}},
		}},
	}
}

func TestText(t *testing.T) {
	const want = `Sidecar 7f3a9c21 at 10.0.1.1:26379, version v1.0.0, ready

mymaster: master 10.0.0.2:6379 is up, epoch 4
A failover could succeed now: 3 of 3 voters in touch, 2 needed.

  NODE           ROLE     STATE      LAG     PRIORITY  NOTE
  10.0.0.2:6379  master   up         -       -
  10.0.0.1:6379  replica  DOWN       -       100       connection refused
  10.0.0.3:6379  replica  following  1.5 KB  100

  WATCHER         ID        KIND      STANDING     KNOWN BY                 NOTE
  10.0.1.1:26379  7f3a9c21  mooring   voter        -                        this sidecar
  10.0.1.2:26379  b2d94e17  mooring   voter        gossip, hello 300ms ago
  10.0.1.3:26379  5e7a11d0  sentinel  voter        hello 1.2s ago
  10.0.1.4:26379  c0ffee00  mooring   unconfirmed  gossip, no hello

  Proxy: 12 clients on 3 links to Redis
  Since the start: 48211 commands, 12 held, 3 replayed, 0 uncertain, 0 timed out

  Last failover, 1m35s ago: 10.0.0.1:6379 -> 10.0.0.2:6379 in 260ms, epoch 4
     0.000s  the master stopped answering
     0.260s  10.0.0.2:6379 is the master
`
	if got := Text(example()); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestTextOfAnOutageStaysText(t *testing.T) {
	status := example()
	status.Ready, status.NotReady = false, "no master"
	m := &status.Masters[0]
	m.Master.Down, m.ObjectivelyDown = true, true
	m.Master.Problem = "ERR \x1b[2J\tone\nline"
	m.Hold, m.FailoverBlocker = "the master is down", "no majority"
	m.Best, m.Data = m.Replicas[1].Addr, []sentinel.NodeData{{Addr: m.Master.Addr, Text: "unknown"}, {Addr: m.Replicas[1].Addr, Text: "2 keys"}}
	text := Text(status)
	for _, want := range []string{
		"10.0.0.2:6379  unknown  unknown", "10.0.0.3:6379  best     2 keys",
		"NOT READY (no master)", "is DOWN, and a quorum agrees; commands are held: the master is down",
		"could NOT succeed now: no majority", "ERR ?[2J?one?line",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}
