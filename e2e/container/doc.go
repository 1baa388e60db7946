// Package container tests the sidecar under a container's memory limit. It needs Docker, and the tag container.
package container
