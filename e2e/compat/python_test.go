//go:build slow

package compat_test

import (
	"fmt"
	"net"
	"path/filepath"
	"testing"

	"mooring/internal/lab"
)

func TestPythonsSentinelClientFollowsAFailover(t *testing.T) {
	t.Parallel()
	const password = "shared"
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Redis: lab.RedisOptions{Password: password}})
	args := []string{"/usr/bin/python3", filepath.Join(l.Root(), "e2e/compat/testdata/follow.py"), password}
	for _, sidecar := range fleet.Sidecars {
		_, port, _ := net.SplitHostPort(sidecar.Sentinel.Addr)
		args = append(args, port)
	}
	python := l.Start(lab.Command{Name: "python3-redis", Args: args})
	python.WaitLog("replicas: 2")
	python.WaitLog(fmt.Sprint("wrote to ", fleet.Master().Port))
	python.WaitLog(fmt.Sprint("wrote to ", fleet.ExpectFailover().Port))
}
