package core

import "errors"

// FailoverRequest is an operator's SENTINEL FAILOVER.
type FailoverRequest struct {
	// To names the new master; zero leaves the choice to Mooring.
	To Addr
	// Coordinated gives up rather than go on without a majority of the voters.
	Coordinated bool
	// Force goes on without a majority, and without the replicas that durable
	// mode would wait for. Acknowledged writes can be lost.
	Force bool
}

// The reasons for which an operator's command is refused.
var (
	ErrNoSuchMaster  = errors.New("no such master with that name")
	ErrDuplicate     = errors.New("duplicate master name")
	ErrInProgress    = errors.New("failover already in progress")
	ErrNoGoodReplica = errors.New("no suitable replica to promote")
)

// CrashPoints are the flags of SENTINEL SIMULATE-FAILURE.
type CrashPoints int

// The points at which a leader can be told to exit.
const (
	CrashAfterElection CrashPoints = 1 << iota
	CrashAfterPromotion
)
