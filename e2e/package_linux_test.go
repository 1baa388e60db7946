//go:build once

package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

const packagedVersion = "1.2.3"

func mustRun(l *lab.Lab, dir string, args ...string) string {
	l.Helper()
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	output, err := cmd.CombinedOutput()
	if err != nil {
		l.Fatalf("%v: %v\n%s", args, err, output)
	}
	return string(output)
}

func TestWhatMakeDistBuildsHidesAFailover(t *testing.T) {
	l := lab.New(t)
	dist := filepath.Join(l.Dir, "dist")
	// Each further platform, like -trimpath, would compile everything again.
	mustRun(l, l.Root(), "make", "dist", "VERSION=v"+packagedVersion, "ARGS=-trimpath=false -platforms linux/"+runtime.GOARCH+" -out "+dist)
	if checked := mustRun(l, dist, "sha256sum", "--check", "SHA256SUMS"); strings.Count(checked, ": OK") != 2 {
		t.Errorf("the checksums:\n%s", checked)
	}
	expectVersion := func(l *lab.Lab, binary string) {
		if version := mustRun(l, l.Dir, binary, "--version"); !strings.HasPrefix(version, "mooring v"+packagedVersion+" ") {
			l.Errorf("--version printed %q", version)
		}
	}

	t.Run("the archive", func(t *testing.T) {
		t.Parallel()
		l, name := lab.New(t), "mooring_"+packagedVersion+"_linux_"+runtime.GOARCH
		mustRun(l, l.Dir, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
		binary := filepath.Join(l.Dir, name, "mooring")
		expectVersion(l, binary)
		outliveTheMaster(l, l.Fleet(lab.FleetOptions{Binary: binary}), kill)
	})
	t.Run("the Debian package", func(t *testing.T) {
		t.Parallel()
		l := lab.New(t)
		set := l.ReplicaSet(1, lab.RedisOptions{Password: "pass $word"})
		old := set.Master()
		sentinel := l.RedisSentinel(lab.SentinelOptions{Master: old, Quorum: 1})
		l.WaitWatching(sentinel.Endpoint, 1, 0)
		proxy := lab.Endpoint{Addr: l.Addr(), Password: old.Password}

		root := installPackage(l, filepath.Join(dist, "mooring_"+packagedVersion+"_"+runtime.GOARCH+".deb"), strings.NewReplacer(
			"#MOORING_SENTINELS=redis:26379", "MOORING_SENTINELS="+sentinel.Addr,
			"#MOORING_REDIS_PASSWORD='secret'", "MOORING_REDIS_PASSWORD='"+old.Password+"'",
			"#MOORING_LISTEN=127.0.0.1:6379", "MOORING_LISTEN="+proxy.Addr,
			"127.0.0.1:9379", l.Addr(),
		))
		service := startUnit(l, root)
		expectVersion(l, service.Args[0])
		client := l.Connect(proxy)
		client.Expect("OK", "SET", "k", "v")
		set.WaitReplicated()
		old.Kill()
		client.Expect("v", "GET", "k")
		client.Close()
		if code := service.Stop(); code != 0 || strings.Contains(service.Log(), "is ignored") {
			t.Errorf("exit code %d, and the log:\n%s", code, service.Log())
		}
	})
}

// installPackage has dpkg install into an empty root, edits the settings, and installs over that as an upgrade does.
func installPackage(l *lab.Lab, deb string, edits *strings.Replacer) (root string) {
	root = filepath.Join(l.Dir, "root")
	l.WriteFile("root/var/lib/dpkg/status", "")
	install := func() string {
		return mustRun(l, l.Dir, "dpkg", "--root", root, "--log", "dpkg.log", "--force-not-root", "--force-script-chrootless", "--install", deb)
	}
	if said := install(); !strings.Contains(said, "/etc/default/mooring") {
		l.Errorf("the installation does not say what to do next:\n%s", said)
	}
	path := filepath.Join(root, "etc/default/mooring")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
		l.Fatalf("others may read the settings: %v, %v", info, err)
	}
	settings, err := os.ReadFile(path)
	l.Check(err)
	l.Check(os.WriteFile(path, []byte(edits.Replace(string(settings))), 0o600))
	install()
	return root
}

// startUnit does what systemd does with the unit's program and environment, and waits for its notification.
func startUnit(l *lab.Lab, root string) *lab.Process {
	unit, err := os.ReadFile(filepath.Join(root, "lib/systemd/system/mooring.service"))
	l.Check(err)
	directive := func(name string) string {
		return string(regexp.MustCompile(`(?m)^` + name + `=(.*)`).FindSubmatch(unit)[1])
	}
	settings, err := os.ReadFile(root + directive("EnvironmentFile"))
	l.Check(err)
	env := []string{strings.Replace(directive("Environment"), "=/", "="+root+"/", 1)}
	for _, setting := range regexp.MustCompile(`(?m)^(\w+=)'?(.*?)'?$`).FindAllStringSubmatch(string(settings), -1) {
		env = append(env, setting[1]+setting[2])
	}

	systemd, err := net.ListenPacket("unixgram", filepath.Join(l.Dir, "notify"))
	l.Check(err)
	defer systemd.Close()
	service := l.Start(lab.Command{Name: "mooring.service", Args: []string{root + directive("ExecStart")}, Env: append(env, "NOTIFY_SOCKET="+systemd.LocalAddr().String())})
	l.Check(systemd.SetDeadline(time.Now().Add(lab.Patience)))
	message := make([]byte, 100)
	if n, _, err := systemd.ReadFrom(message); directive("Type") != "notify" || string(message[:n]) != "READY=1\n" {
		l.Fatalf("a unit of type %s got %q, %v", directive("Type"), message[:n], err)
	}
	return service
}
