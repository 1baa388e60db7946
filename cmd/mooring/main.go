// Mooring is a sidecar that keeps an application's Redis connection working
// while the master changes. Run mooring --help for its commands and settings.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"mooring/cmd/mooring/internal/settings"
)

const usage = `Mooring keeps an application's Redis connection working while the master changes.

Usage:
  mooring                  run the sidecar, with the settings below
  mooring sentinel.conf    run in place of redis-sentinel
  mooring status           show the master, the replicas, the peers and the last failover
  mooring doctor           name each problem of the deployment, and its cure
  mooring failover         hand over to a replica, losing no write
  mooring health           exit 0 if the sidecar is ready
  mooring --version

The commands find the sidecar through the same variables; each takes --help.
To follow Sentinels that you have:  MOORING_SENTINELS=redis:26379 mooring
To be the Sentinels of a replica set:  MOORING_REDIS=redis-0:6379 mooring
`

// version is set for a release with -ldflags "-X main.version=...".
var version string

var (
	// errUsage and errReported end the program with a cause that has been printed already.
	errUsage    = errors.New("wrong usage")
	errReported = errors.New("failed")
)

func main() {
	// Forwarding allocates nothing, so collecting sooner saves memory at next to no cost.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	switch err := dispatch(os.Args[1:]); {
	case err == nil, errors.Is(err, flag.ErrHelp):
	case errors.Is(err, errUsage):
		os.Exit(2)
	case errors.Is(err, errReported):
		os.Exit(1)
	default:
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintln(os.Stderr, "mooring:", line)
		}
		os.Exit(1)
	}
}

func dispatch(args []string) error {
	if len(args) == 0 {
		return runSidecar()
	}
	switch args[0] {
	case "help", "--help", "-help", "-h":
		fmt.Print(usage, settings.Help())
		return nil
	case "version", "--version", "-version", "-v":
		fmt.Printf("mooring %s (%s %s/%s)\n", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		return nil
	}
	if command, known := commands[args[0]]; known {
		return command(args[1:])
	}
	if _, err := os.Stat(args[0]); err == nil || strings.ContainsAny(args[0], "./") && args[0][0] != '-' {
		return runDropIn(args)
	}
	fmt.Fprintf(os.Stderr, "mooring: %q is neither a command nor a file; see mooring --help\n", args[0])
	return errUsage
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}
