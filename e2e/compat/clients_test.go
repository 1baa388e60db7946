package compat_test

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"mooring/internal/lab"
)

// fromManual returns the example line that starts so.
func fromManual(start string) string {
	return regexp.MustCompile(`(?m)^` + start + `.*`).FindString(readFile("../../docs/sentinel-api.md"))
}

func TestSentinelClientsFollowAFailover(t *testing.T) {
	t.Parallel()
	const password = "shared"
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Password: password}})
	old := fleet.Master()
	var addrs, ports []string
	for _, sidecar := range fleet.Sidecars {
		_, port, _ := net.SplitHostPort(sidecar.Sentinel.Addr)
		addrs, ports = append(addrs, sidecar.Sentinel.Addr), append(ports, port)
	}

	l.Connect(lab.Endpoint{Addr: addrs[0], Password: password}).Must(strings.Fields(fromManual("ACL SETUSER app "))...)
	goClient := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: name, SentinelAddrs: addrs[:1], SentinelUsername: "app", SentinelPassword: "password", Password: password,
	})
	defer goClient.Close()
	cli := func(args ...string) *lab.Process {
		return l.Start(lab.Command{
			Name: "redis-cli", Args: append([]string{"redis-cli", "-h", "127.0.0.1", "-p", ports[1]}, args...),
			Env: []string{"REDISCLI_AUTH=" + password},
		})
	}
	expectAllAt := func(master *lab.Redis) {
		t.Helper()
		l.Wait("go-redis to write to "+master.Addr, func() bool {
			return goClient.Set(t.Context(), "go", master.Addr, 0).Err() == nil && master.Must("GET", "go").Text == master.Addr
		})
		for _, protocol := range [][]string{nil, {"-3"}} {
			query := cli(append(protocol, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)...)
			if query.WaitExit() != 0 || !strings.Contains(query.Log(), fmt.Sprintf("%s\n%d\n", master.Host, master.Port)) {
				t.Errorf("redis-cli printed %q", query.Log())
			}
		}
	}
	subscriber := cli("SUBSCRIBE", "+switch-master")
	subscriber.WaitLog("+switch-master\n1\n")
	expectAllAt(old)

	old.Kill()
	promoted := fleet.WaitNewMaster(old)
	subscriber.WaitLog(fmt.Sprintf("%s %s %d %s %d", name, old.Host, old.Port, promoted.Host, promoted.Port))
	expectAllAt(promoted)
}
