package e2e

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// readers are connections to a read port. Any error or disconnect fails the test.
type readers struct {
	*lab.Lab
	clients []*lab.Client
}

var portField = regexp.MustCompile(`tcp_port:(\d+)`)

// servedBy returns nil if the readers are spread over exactly these nodes, and all see the data.
func (r readers) servedBy(nodes ...*lab.Redis) error {
	got, want := map[string]bool{}, map[string]bool{}
	for _, c := range r.clients {
		c.Expect("value", "GET", "key")
		got[portField.FindStringSubmatch(c.Must("INFO", "server").Text)[1]] = true
	}
	for _, node := range nodes {
		want[strconv.Itoa(node.Port)] = true
	}
	if !maps.Equal(got, want) {
		return fmt.Errorf("served by ports %v, want %v", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
	return nil
}

func (r readers) waitServedBy(why string, nodes ...*lab.Redis) {
	r.Helper()
	r.Eventually(why, func() error { return r.servedBy(nodes...) })
	if reply := r.clients[0].Do("SET", "key", "changed"); reply.ErrorCode() != "READONLY" {
		r.Fatalf("after %s, a write answered %v", why, reply)
	}
}

func TestReadPortFollowsTheHealthyReplicas(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{ReadPort: true})
	master, first, second := fleet.Nodes[0], fleet.Nodes[1], fleet.Nodes[2]
	writer := fleet.Sidecars[0].Client()
	writer.Must("SELECT", "4")
	writer.Must("SET", "key", "value")
	fleet.WaitReplicated()

	r := readers{Lab: l}
	for range 8 {
		c := l.Connect(fleet.Sidecars[0].Reads)
		c.Must("SELECT", "4")
		r.clients = append(r.clients, c)
	}
	r.waitServedBy("the clients to spread", first, second)

	first.Kill()
	r.waitServedBy("the clients to leave a dead replica", second)

	// A wrong password keeps the replica from reconnecting.
	second.Must("CONFIG", "SET", "masterauth", "wrong")
	second.Must("CLIENT", "KILL", "TYPE", "master")
	r.waitServedBy("the clients to leave a replica that is cut off", master)

	master.Must("CONFIG", "SET", "repl-diskless-sync-delay", "600")
	first.RestartEmpty()
	l.Consistently("a replica that awaits its sync to be left out", 1500*time.Millisecond, func() error { return r.servedBy(master) })
	master.Must("CONFIG", "SET", "repl-diskless-sync-delay", "0")
	r.waitServedBy("the clients to return to a synced replica", first)

	// A paused replica serves reads but applies nothing.
	first.Must("CLIENT", "PAUSE", "600000", "WRITE")
	writer.Must("SET", "filler", strings.Repeat("x", 4<<20))
	r.waitServedBy("the clients to leave a replica that lags", master)
	first.Must("CLIENT", "UNPAUSE")
	second.Must("CONFIG", "SET", "masterauth", "")

	fleet.WaitReady()
	kill.failOver(l, fleet)
	r.waitServedBy("the clients to settle on the one replica left", fleet.Replicas()...)
}
