package compat_test

import (
	"fmt"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// On Linux, every 127.0.0.x is a further address of the host.

func TestASidecarAnnouncesWhereItListens(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	f := l.ReplicaSet(1, lab.RedisOptions{}).Fleet(lab.FleetOptions{Env: lab.Env{"MOORING_ANNOUNCE_HOST": "", "MOORING_GOSSIP_LISTEN": "off"}})
	for range 2 {
		f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_SENTINEL_LISTEN": fmt.Sprint("127.0.0.2:", l.Port())}})
	}
	f.WaitReady()
	f.ExpectFailover()
}

func TestBindSourceAddrIsDialledFromAndAnnounced(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, replicas := nodes(l, 1, lab.RedisOptions{})
	own := prepare(l, monitor(name, master, 2), "bind 127.0.0.2", "bind-source-addr 127.0.0.2")
	own.Addr = fmt.Sprint("127.0.0.2:", own.port)
	other := prepare(l, monitor(name, master, neverLeads)).start(redisSentinel)
	own.start(mooring)
	l.Wait("the Sentinels to meet", func() bool { return all(other.list("SENTINELS", name, "ip"), "127.0.0.2", 1) })
	l.Wait("a quorum", func() bool {
		reply, _ := own.Try("SENTINEL", "CKQUORUM", name)
		return strings.HasPrefix(reply.Text, "OK 2")
	})
	l.Wait("the replica", func() bool { return all(own.list("REPLICAS", name, "master-link-status"), "ok", 1) })
	for line := range strings.Lines(master.Must("CLIENT", "LIST").Text) {
		if strings.Contains(line, "name=sentinel-"+own.id()[:8]) && !strings.Contains(line, " addr=127.0.0.2:") {
			t.Errorf("a connection from elsewhere: %s", line)
		}
	}
	master.Kill()
	waitMaster(name, replicas[0], own, other)
}
