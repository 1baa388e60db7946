package core

import (
	"errors"
	"time"

	"mooring/sentinel/internal/lineage"
	"mooring/sentinel/internal/voters"
)

// Config names the master of one epoch.
type Config struct {
	Epoch  uint64 `json:"epoch"`
	Master Addr   `json:"master"`
	// Name is the master's host name, if it has one. It outlasts the address.
	Name string `json:"name,omitempty"`
	// Origin tells the fleet whose epochs these are from one that was founded anew.
	Origin string `json:"origin,omitempty"`
	// RunID is the master's process, once a sidecar has seen it as master.
	RunID   string          `json:"run_id,omitempty"`
	History lineage.History `json:"history"`
}

// NodeRecord is what sidecars tell each other, and store, about a Redis node.
type NodeRecord struct {
	Addr Addr   `json:"addr"`
	Name string `json:"name,omitempty"`
	// SyncedRunID is the last of its processes that was seen to catch up.
	SyncedRunID string `json:"synced_run_id,omitempty"`
	// Missing is how long a healthy master has gone without it.
	Missing time.Duration `json:"missing_ns,omitempty"`
	// Forgotten is set for one that no longer counts, but may yet return.
	Forgotten bool `json:"forgotten,omitempty"`
	// NeverMaster is set for a replica with priority 0.
	NeverMaster bool `json:"never_master,omitempty"`
	// Answers is set if the sender reaches it at Addr.
	Answers bool         `json:"answers,omitempty"`
	Mark    lineage.Mark `json:"mark,omitzero"`
}

// Stage is how far a sidecar is on its way through the voter set.
type Stage = voters.Stage

// The stages.
const (
	Joining = voters.Joining
	Voting  = voters.Voting
	Leaving = voters.Leaving
	Gone    = voters.Gone
)

// Member is one sidecar's entry in the roster. Of two entries for an ID, the
// higher generation wins, and within a generation the later stage. A sidecar
// starts at generation 1; 0 stands for one that is known by its hello alone.
type Member struct {
	ID         string `json:"id"`
	Addr       Addr   `json:"addr"`
	Generation uint64 `json:"generation"`
	Stage      Stage  `json:"stage"`
	// Confirmations is its durable setting. Like Addr, it is taken on the
	// member's own word and has no part in the order.
	Confirmations int `json:"confirmations,omitempty"`
}

// View is what one sidecar knows about one replica set. Views are whole and
// idempotent, so they may be lost, repeated or reordered.
type View struct {
	From         string `json:"from"`
	Name         string `json:"name"`
	CurrentEpoch uint64 `json:"current_epoch"`
	Config       Config `json:"config"`
	// Promised is the highest epoch in which anyone is known to have voted.
	Promised uint64       `json:"promised,omitempty"`
	Nodes    []NodeRecord `json:"nodes,omitempty"`
	// Roster is whole, or only the entries that the receiver may lack.
	Roster       []Member `json:"roster,omitempty"`
	RosterDigest uint64   `json:"roster_digest"`
	// Sentinels is how many Redis Sentinels the sender counts. The roster leaves them out.
	Sentinels int `json:"sentinels,omitempty"`
	// Vanished lists the members that the sender would forget.
	Vanished []string `json:"vanished,omitempty"`

	Quorum     int           `json:"quorum"`
	DownAfter  time.Duration `json:"down_after_ns"`
	GossipAddr string        `json:"gossip,omitempty"`
	// Honours is the fewest confirmations that the sender knows any durable
	// sidecar to ask for, or 0 if it knows of none.
	Honours int `json:"honours,omitempty"`

	// Leading is set while the sender runs a failover.
	Leading bool `json:"leading,omitempty"`
	// HandingOver asks the receiver to hold commands for a planned switchover.
	HandingOver bool `json:"handing_over,omitempty"`
	// Lapsed is set while the sender may have been forgotten unawares.
	Lapsed bool `json:"lapsed,omitempty"`
	// Believes is set in an answer whose question was merged.
	Believes bool `json:"believes,omitempty"`
	// Unstored is set when the sender could not store what it says.
	Unstored bool `json:"unstored,omitempty"`
	// Unwritable is set while its disk fails, so that it could give no vote.
	Unwritable bool `json:"unwritable,omitempty"`
}

// Vote is the answer to SENTINEL is-master-down-by-addr.
type Vote struct {
	Down bool
	// Leader is "*" where no vote is remembered or none was asked for.
	Leader string
	Epoch  uint64
}

// Card is a sidecar's gossip metadata.
type Card struct {
	ID    string `json:"id"`
	Addr  Addr   `json:"addr"`
	Voter bool   `json:"voter"`
}

const (
	// maxEpoch fits the integers of the Sentinel protocol.
	maxEpoch = 1<<62 - 1
	// maxLeap is how far one message can raise the epoch.
	maxLeap = 1 << 32
)

func (v *View) highestEpoch() uint64 { return max(v.CurrentEpoch, v.Config.Epoch, v.Promised) }

// Check refuses a view whose words could break up an event or a config line,
// or whose numbers are out of bounds.
func (v *View) Check() error {
	plainAddr := func(addr Addr) bool { return addr.IsZero() || addr.wellFormed() }
	switch {
	case v.highestEpoch() > maxEpoch:
		return errors.New("an epoch is out of range")
	case len(v.Nodes) > maxNodes, len(v.Roster) > maxPeers+1, max(len(v.Config.History.Former), len(v.Config.History.Earlier)) > lineage.MaxBranches:
		return errors.New("a list is too long")
	case !plainAddr(v.Config.Master), v.Config.Name != "" && !plainWord(v.Config.Name),
		!all(v.Nodes, func(r NodeRecord) bool { return r.Addr.wellFormed() && (r.Name == "" || plainWord(r.Name)) }):
		return errors.New("a node's address is malformed")
	case !all(v.Roster, func(e Member) bool {
		return plainWord(e.ID) && plainAddr(e.Addr) && e.Stage >= Joining && e.Stage <= Gone && e.Confirmations >= 0
	}):
		return errors.New("a roster entry is malformed")
	}
	return nil
}
