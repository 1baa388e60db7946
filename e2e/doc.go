// Package e2e tests the real binary against real Redis servers and clients.
package e2e
