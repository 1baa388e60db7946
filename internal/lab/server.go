package lab

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// The servers that scripts/server.sh can fetch.
const (
	Redis70  = "redis-7.0"
	Redis80  = "redis-8.0"
	Valkey81 = "valkey-8.1"
)

// Server is one build of Redis or Valkey.
type Server struct {
	Valkey       bool
	Major, Minor int
	// Dir holds its redis-server, and any of its other programs.
	Dir string
}

func (s Server) String() string {
	if s.Valkey {
		return fmt.Sprintf("Valkey %d.%d", s.Major, s.Minor)
	}
	return fmt.Sprintf("Redis %d.%d", s.Major, s.Minor)
}

// AtLeast reports whether the server has what this version of Redis has. Valkey parted from Redis at 7.2.
func (s Server) AtLeast(major, minor int) bool {
	if s.Valkey {
		s.Major, s.Minor = 7, 2
	}
	return s.Major > major || s.Major == major && s.Minor >= minor
}

// Program returns the path of redis-server, redis-cli or another of the server's
// programs. For one that it does not have it returns the name, to be found on PATH.
func (s Server) Program(name string) string {
	if path, err := exec.LookPath(filepath.Join(s.Dir, name)); err == nil {
		return path
	}
	return name
}

// searchPath is PATH with the server's folder in it. One that is there already keeps its place.
func (s Server) searchPath() string {
	path := os.Getenv("PATH")
	if first, _ := exec.LookPath("redis-server"); filepath.Dir(first) == s.Dir {
		return path
	}
	return s.Dir + string(filepath.ListSeparator) + path
}

// Server is the server under test: the one that LAB_SERVER names, or else the redis-server on PATH.
func (l *Lab) Server() Server {
	l.Helper()
	return l.ServerNamed("")
}

// ServerNamed takes a name such as Valkey81, or the absolute path of a folder
// with a redis-server. The empty name means the server under test.
func (l *Lab) ServerNamed(name string) Server {
	l.Helper()
	name = cmp.Or(name, os.Getenv("LAB_SERVER"))
	find, _ := servers.LoadOrStore(name, sync.OnceValues(func() (Server, error) { return findServer(name) }))
	server, err := find.(func() (Server, error))()
	l.Check(err)
	return server
}

// servers holds a search for each name, which runs once.
var servers sync.Map

var versionLine = regexp.MustCompile(`^(\w+) server v=(\d+)\.(\d+)\.`)

func findServer(name string) (Server, error) {
	dir, err := serverDir(name)
	if err != nil {
		return Server{}, err
	}
	program := filepath.Join(dir, "redis-server")
	output, err := outputOf(program, "--version")
	if err != nil {
		return Server{}, err
	}
	found := versionLine.FindStringSubmatch(output)
	if found == nil {
		return Server{}, fmt.Errorf("%s gives no version, but %q", program, output)
	}
	server := Server{Valkey: found[1] == "Valkey", Dir: dir}
	server.Major, _ = strconv.Atoi(found[2])
	server.Minor, _ = strconv.Atoi(found[3])
	return server, nil
}

func serverDir(name string) (string, error) {
	if name == "" {
		program, err := findProgram("redis-server")
		return filepath.Dir(program), err
	}
	if filepath.IsAbs(name) {
		return name, nil
	}
	root, err := checkout()
	if err != nil {
		return "", err
	}
	return outputOf(filepath.Join(root, "scripts", "server.sh"), name)
}

func outputOf(program string, args ...string) (string, error) {
	var output, complaint strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = &output, &complaint
	starting.Lock()
	err := cmd.Start()
	starting.Unlock()
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaint)
	}
	return strings.TrimSpace(output.String()), nil
}
