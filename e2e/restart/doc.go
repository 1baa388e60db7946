// Package restart tests that restarts of nodes and sidecars cost no data and
// leave the fleet no dead end, and that a master is replaced only when that helps.
package restart
