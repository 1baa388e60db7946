// Package cluster tests the layout of deploy/kubernetes on real processes: pods
// with names, volumes and the real scripts, at another address in each life.
// Like the partition tests, it needs Linux and root.
package cluster
