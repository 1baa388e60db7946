//go:build soak

package e2e

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestSoakHundredSwitchovers(t *testing.T) {
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{
		Redis: lab.RedisOptions{Config: []string{muteUser, "repl-backlog-size 64mb"}},
		Env:   lab.Env{"MOORING_MAX_BUFFERED_BYTES": "16mb"},
	})
	clients := newCrowd(l, fleet.Proxies(), time.Millisecond)
	tooLargeToKeep := strings.Repeat("x", 3<<20)
	clients.add("a large argument", fleet.Proxies()[0], func(conn *lab.Conn, n int) error {
		return exchange(conn, strconv.Itoa(n), []string{"EVAL", incrementScript, "1", "large", tooLargeToKeep})
	})
	switchOverRepeatedly(l, fleet, clients, 100)
}
