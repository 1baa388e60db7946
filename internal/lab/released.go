package lab

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
)

// releasedCommit is the first release. Its state folders have to open, and its sidecars meet today's in upgrades.
const releasedCommit = "04f6ff6251e148e73867e9ba1fc24d97941b2dad"

// ReleasedBinary returns the path of the first release's mooring. It is built
// once from the checkout's own history, and kept under bin.
func (l *Lab) ReleasedBinary() string {
	l.Helper()
	path, err := releasedBinary()
	l.Check(err)
	return path
}

var releasedBinary = sync.OnceValues(func() (string, error) {
	root, err := checkout()
	if err != nil {
		return "", err
	}
	path := filepath.Join(root, "bin", "released-"+releasedCommit[:7], "mooring")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	return path, buildRelease(root, path)
})

func buildRelease(root, path string) error {
	source, err := os.MkdirTemp("", "release")
	if err != nil {
		return err
	}
	defer os.RemoveAll(source)
	archive := filepath.Join(source, "source.tar")
	if output, err := exec.Command("git", "-C", root, "archive", "--output", archive, releasedCommit).CombinedOutput(); err != nil {
		return fmt.Errorf("read commit %.7s, which a shallow clone gets with git fetch --unshallow: %w\n%s", releasedCommit, err, output)
	}
	// Renamed when it is whole, as other test packages may be building or running it.
	partial := fmt.Sprintf("%s.%d", path, os.Getpid())
	for _, args := range [][]string{{"tar", "-xf", archive}, {"go", "build", "-buildvcs=false", "-o", partial, "./cmd/mooring"}} {
		step := exec.Command(args[0], args[1:]...)
		step.Dir, step.Env = source, append(os.Environ(), "CGO_ENABLED=0")
		if output, err := step.CombinedOutput(); err != nil {
			return fmt.Errorf("build commit %.7s: %w\n%s", releasedCommit, err, output)
		}
	}
	return os.Rename(partial, path)
}
