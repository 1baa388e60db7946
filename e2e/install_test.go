//go:build slow

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestGoInstallFromACloneGivesAWorkingBinary(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	run := func(dir string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOBIN="+l.Dir, "CGO_ENABLED=0", "GIT_CONFIG_GLOBAL="+os.DevNull)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
		return string(output)
	}

	// The clone comes from a commit of the files as they are now, less those that git ignores.
	run(l.Dir, "git", "init", "origin")
	origin, clone, binary := filepath.Join(l.Dir, "origin"), filepath.Join(l.Dir, "clone"), filepath.Join(l.Dir, "mooring")
	run(origin, "git", "--work-tree", l.Root(), "add", "--all")
	run(origin, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--message", "Snapshot")
	run(l.Dir, "git", "clone", origin, clone)
	run(clone, "git", "tag", "v1.2.3")
	run(clone, "go", "install", "-buildvcs=auto", "./cmd/mooring") // the default, whatever GOFLAGS says here
	l.Check(os.RemoveAll(clone))

	if version := run(l.Dir, binary, "--version"); !strings.HasPrefix(version, "mooring v1.2.3 ") {
		t.Errorf("--version printed %q", version)
	}
	// The address of one replica is all that the sidecars are told.
	set := l.ReplicaSet(2, lab.RedisOptions{})
	fleet := set.Fleet(lab.FleetOptions{Binary: binary, Env: lab.Env{"MOORING_REDIS": set.Nodes[2].Addr}})
	for range 3 {
		fleet.AddSidecar(lab.SidecarOptions{})
	}
	fleet.WaitReady()
	outliveTheMaster(l, fleet, kill)
}
