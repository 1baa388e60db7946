package lab

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

// Root is the top folder of the checkout.
func (l *Lab) Root() string {
	l.Helper()
	root, err := checkout()
	l.Check(err)
	return root
}

// Binary returns the path of a mooring binary that is up to date, and has the
// race detector if this program has it. LAB_MOORING names another binary to use.
func (l *Lab) Binary() string {
	l.Helper()
	if path := os.Getenv("LAB_MOORING"); path != "" {
		return path
	}
	path, err := builtBinary()
	l.Check(err)
	return path
}

var checkout = sync.OnceValues(func() (string, error) {
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "internal", "lab", "lab.go")); err == nil {
			return dir, nil
		}
	}
	return "", fmt.Errorf("run this from inside Mooring's checkout")
})

// builtBinary builds into the checkout, so that test packages share one
// binary: go build leaves a target alone when it is up to date.
var builtBinary = sync.OnceValues(func() (string, error) {
	root, err := checkout()
	if err != nil {
		return "", err
	}
	noteSources(root)
	path := filepath.Join(root, "bin", "lab", "mooring")
	if raceEnabled {
		path = filepath.Join(root, "bin", "lab-race", "mooring")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}

	build := exec.Command("go", "build", fmt.Sprintf("-race=%t", raceEnabled), "-buildvcs=false", "-o", path, "./cmd/mooring")
	build.Dir = root
	if !raceEnabled {
		build.Env = append(os.Environ(), "CGO_ENABLED=0") // as it is shipped
	}
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build mooring: %w\n%s", err, output)
	}
	return path, nil
})

// noteSources looks at every source file. That is how go test learns that a
// cached result depends on code that the test does not import.
func noteSources(root string) {
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.Name() == ".git" && entry.IsDir() {
			return filepath.SkipDir
		}
		if strings.HasSuffix(path, ".go") || strings.HasSuffix(path, ".html") {
			_, _ = os.Stat(path)
		}
		return nil
	})
}
