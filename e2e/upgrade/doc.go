// Package upgrade tests today's sidecars with what the first release has
// stored, and beside its running sidecars.
package upgrade
