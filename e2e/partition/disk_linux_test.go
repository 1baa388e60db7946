package partition

import (
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestFullDiskStopsVotesAndNotTraffic(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Sidecars: 2, Env: lab.Env{"MOORING_FORGET_AFTER": "1h"}})
	host, disk := s.net.Host(), s.lab.Dir+"/disk"
	host.Shell(`mkdir "$1"; mount -t tmpfs -o size=256k tmpfs "$1"`, disk)
	full := s.AddSidecar(lab.SidecarOptions{Place: host.Place, Env: lab.Env{"MOORING_STATE_DIR": disk}})
	s.WaitVoters(3)
	old := s.WaitReady()
	ledger := s.ledger(full)
	host.Shell(`! cat /dev/zero >"$1/filler"`, disk)

	// The two others are a majority, and the third follows them.
	master := s.ExpectFailover()
	full.WaitLog("no space left on device")
	ledger.WaitProgress()
	old.Restart()
	s.WaitReady()

	// Now a majority needs its vote.
	replicas := s.Replicas()
	s.Sidecars[0].Kill()
	master.Kill()
	s.Sidecars[1].WaitStatus("the master to be called down", func(status lab.Status) bool { return status.ObjectivelyDown })
	s.lab.ExpectNoPromotion(3*time.Second, replicas...)

	host.Shell(`rm "$1/filler"`, disk)
	master = s.WaitNewMaster(master)
	ledger.WaitProgress()
	if report := ledger.Audit(master); !report.Unnoticed() {
		t.Error(report)
	}
}

func TestStateThatCannotBeWrittenIsReportedAndTrafficGoesOn(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	host, dir := s.net.Host(), s.lab.Dir+"/read-only"
	host.Shell(`mkdir "$1"; mount -t tmpfs -o ro tmpfs "$1"`, dir)
	readOnly := s.AddSidecar(lab.SidecarOptions{Place: host.Place, Env: lab.Env{"MOORING_STATE_DIR": dir}})
	readOnly.WaitLog("read-only file system")
	readOnly.Client().Expect("OK", "SET", "k", "v")

	unable := []*lab.Sidecar{readOnly}
	for _, mode := range []string{"rw", "ro"} {
		sidecar := s.mountedConf(host, mode)
		sidecar.WaitLog("mount its directory instead")
		unable = append(unable, sidecar)
	}
	for _, sidecar := range unable {
		sidecar.Client().Expect("v", "GET", "k")
	}
	// They are as many as the voters, and must not be what a majority waits for.
	s.ExpectFailover()
}

// mountedConf starts a sidecar from a sentinel.conf that is a bind mount, as docker run -v makes it.
func (s site) mountedConf(host *lab.Host, mode string) *lab.Sidecar {
	master, port := s.Nodes[0], s.lab.Port()
	source := s.lab.WriteFile(mode+".source", fmt.Sprintf("port %d\nsentinel monitor mymaster %s %d 2\n", port, master.Host, master.Port))
	conf := s.lab.WriteFile(mode+"/sentinel.conf", "")
	host.Shell(`mount --bind -o "$3" "$1" "$2"`, source, conf, mode)
	sidecar := s.lab.PrepareSidecar(lab.SidecarOptions{Place: host.Place, Env: lab.Env{
		"MOORING_STATE_DIR": "", "MOORING_SENTINEL_LISTEN": "", "MOORING_ANNOUNCE_HOST": "",
	}})
	sidecar.Args = append(sidecar.Args, conf)
	sidecar.Restart()
	sidecar.WaitMaster(master)
	return sidecar
}
