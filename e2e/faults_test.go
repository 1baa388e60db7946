package e2e

import (
	"time"

	"mooring/internal/lab"
)

// lightPause paces a load so that several tests can share two cores.
const lightPause = 10 * time.Millisecond

// A fault makes a fleet change its master.
type fault struct {
	name   string
	env    lab.Env
	strike func(*lab.Lab, *lab.Fleet)
	revive func(*lab.Redis) // nil if the old master stays up
}

var (
	kill = fault{
		name:   "kill",
		strike: func(_ *lab.Lab, fleet *lab.Fleet) { fleet.Master().Kill() },
		revive: (*lab.Redis).RestartEmpty,
	}
	freeze = fault{
		name:   "freeze",
		env:    lab.Env{"MOORING_DOWN_AFTER": "2s"},
		strike: func(_ *lab.Lab, fleet *lab.Fleet) { fleet.Master().Freeze() },
		revive: (*lab.Redis).Thaw,
	}
	// The last sidecar leads, so the clients of the first get no warning.
	switchover = fault{
		name: "switchover",
		strike: func(l *lab.Lab, fleet *lab.Fleet) {
			l.Connect(fleet.Sidecars[len(fleet.Sidecars)-1].Sentinel).Expect("OK", "SENTINEL", "FAILOVER", lab.MasterName)
		},
	}
)

// failOver strikes the master and waits until the sidecars agree on another.
func (f fault) failOver(l *lab.Lab, fleet *lab.Fleet) (old, master *lab.Redis) {
	l.Helper()
	old = fleet.Master()
	f.strike(l, fleet)
	return old, fleet.WaitNewMaster(old)
}
