// Package apps runs real frameworks, with their default settings, through changes of master.
package apps
