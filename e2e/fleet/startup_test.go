package fleet

import (
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestSidecarsStartBeforeRedis(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	set := l.ReplicaSet(2, lab.RedisOptions{})
	for _, node := range set.Nodes {
		node.Kill()
	}
	f := set.Fleet(lab.FleetOptions{Join: true})
	for range 3 {
		s := f.AddSidecar(lab.SidecarOptions{})
		for path, want := range map[string]int{"/livez": http.StatusOK, "/readyz": http.StatusServiceUnavailable} {
			if code, body, err := s.Get(path); code != want {
				t.Fatalf("%s with no Redis: %d %q, %v", path, code, body, err)
			}
		}
	}
	early := f.Sidecars[0].Client()
	early.Send("SET", "early", "bird")

	// Replicas first, so that there is a moment with nodes and no master.
	for _, i := range []int{2, 1, 0} {
		set.Nodes[i].RestartEmpty()
	}
	early.Expect("OK")
	f.WaitReady()
	f.ExpectFailover().Client().Expect("bird", "GET", "early")
}

func TestNewSidecarIsGivenOnlyAReturnedFormerMaster(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]func(*lab.Redis){"with its data": (*lab.Redis).Restart, "empty": (*lab.Redis).RestartEmpty} {
		t.Run(name, func(t *testing.T) {
			_, f := start(t, lab.FleetOptions{})
			old := f.Master()
			old.Must("SAVE")
			master := f.ExpectFailover()

			newcomer := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": old.Addr}})
			client := newcomer.Client()
			client.Send("LPUSH", "first", "write")
			restart(old)
			client.Expect("1")
			master.Client().Expect("[write]", "LRANGE", "first", "0", "-1")
			old.WaitFollows(master)
			if strings.Contains(old.Info("errorstats")["errorstat_READONLY"], "count") {
				t.Error("the former master was sent a write")
			}
		})
	}
}

// tangle leaves the three nodes following one another, with the last one a write behind.
func tangle(l *lab.Lab, set *lab.ReplicaSet) {
	follow := func(node *lab.Redis, addr string) {
		host, port, _ := net.SplitHostPort(addr)
		node.Must("REPLICAOF", host, port)
	}
	master, fresh, stale := set.Nodes[0], set.Nodes[1], set.Nodes[2]
	follow(stale, l.Addr())
	master.Must("SET", "latest", strconv.Itoa(master.Port))
	fresh.WaitFollows(master)
	// A replica without a link refuses to feed others, so none of these catches up.
	follow(fresh, stale.Addr)
	follow(master, fresh.Addr)
	follow(stale, master.Addr)
}

func TestCycleOfReplicasEndsWithTheFreshestAsMaster(t *testing.T) {
	t.Parallel()
	env := lab.Env{"MOORING_DOWN_AFTER": "2s"}
	expectLatest := func(f *lab.Fleet) {
		f.WaitReady().Client().Expect(strconv.Itoa(f.Nodes[0].Port), "GET", "latest")
	}
	t.Run("under a running fleet", func(t *testing.T) {
		l, f := start(t, lab.FleetOptions{Env: env})
		for _, s := range f.Sidecars {
			s.Freeze()
		}
		tangle(l, f.ReplicaSet)
		for _, s := range f.Sidecars {
			s.Thaw()
		}
		expectLatest(f)
	})
	t.Run("found at the start", func(t *testing.T) {
		t.Parallel()
		l := lab.New(t)
		set := l.ReplicaSet(2, lab.RedisOptions{})
		tangle(l, set)
		f := set.Fleet(lab.FleetOptions{Env: env})
		for range 3 {
			f.AddSidecar(lab.SidecarOptions{})
		}
		expectLatest(f)
	})
}
