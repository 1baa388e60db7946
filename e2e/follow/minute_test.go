//go:build once

package follow

import (
	"cmp"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestTheDefaultHoldOutlastsAMinuteOfDownAfter(t *testing.T) {
	for _, server := range []string{"", lab.Valkey81} {
		t.Run(cmp.Or(server, "the server under test"), func(t *testing.T) {
			r := install(t, server)
			follower := r.follower(nil)
			// This one finds the Sentinels by their hellos, as the sidecars of a mixed fleet do.
			nonVoter := r.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_VOTER": "false", "MOORING_SENTINEL_PASSWORD": sentinelPassword}})
			var clients []*lab.Client
			for _, s := range r.Sidecars {
				s.WaitLog("hold_timeout=1m15s")
				client := s.Client()
				client.Must("INCR", "n")
				client.Conn.Timeout = 2 * time.Minute
				clients = append(clients, client)
			}
			r.WaitReplicated()
			r.Master().Kill()
			for i, s := range r.Sidecars {
				s.WaitStatus("a hold", func(status lab.Status) bool { return status.Hold != "" })
				clients[i].Send("INCR", "n")
			}
			r.lab.Consistently("both to stay ready", 55*time.Second, func() error {
				time.Sleep(time.Second)
				return cmp.Or(follower.Ready(), nonVoter.Ready())
			})
			for _, client := range clients {
				if reply := client.Receive(); reply.IsError() {
					t.Errorf("a held write got %s", reply)
				}
			}
			clients[0].Expect("4", "GET", "n")
		})
	}
}
