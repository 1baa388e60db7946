// Package port serves the Sentinel protocol.
package port

import (
	"context"

	"mooring/sentinel/internal/core"
)

// Backend is the monitoring behind the port. Methods that take a context wait
// until their change is stored, and return the error if it could not be.
type Backend interface {
	Status() core.Status
	// Hello takes the payload of a PUBLISH on the hello channel.
	Hello(payload string)
	// Vote answers is-master-down-by-addr; candidate is "*" for a plain question.
	Vote(ctx context.Context, master core.Addr, epoch uint64, candidate string) core.Vote
	// Sync answers SENTINEL MOORING-SYNC, by which sidecars trade views.
	Sync(ctx context.Context, request []byte) ([]byte, error)

	// Failover starts one, or returns an error that wraps one of core's.
	Failover(name string, request core.FailoverRequest) error
	// Monitor emits +monitor. The address may be a name.
	Monitor(ctx context.Context, settings core.MasterSettings, master core.Addr) error
	// Remove emits -monitor.
	Remove(ctx context.Context, name string) error
	// Reset emits +reset-master.
	Reset(ctx context.Context, name string) error
	// Set changes one master's settings, and emits +set with the given text after the master's description.
	Set(ctx context.Context, name, eventText string, change func(*core.MasterSettings)) error
	Configure(ctx context.Context, change func(*core.Settings)) error
	Flush(ctx context.Context) error
	Tune(change func(*core.Timing))
	SimulateFailure(core.CrashPoints)
}
